// Package verify runs a random workload against a store, with or without
// faults, and judges what its sessions saw.
package verify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/history"
	"github.com/gentlerain-db/gentlerain/cmd/internal/progress"
)

// Together these keep a history within what history.Check can hold.
const (
	MaxOperations = 1_000_000
	MaxSessions   = 64
)

// maxViolations keeps a verdict within a screen. The first says the most.
const maxViolations = 10

// minAnswers is the least that a pass rests on, unless few operations were asked for.
const minAnswers = 100

var errTooFew = errors.New("too few operations were answered to prove anything; run for longer, and check that the cluster serves")

// Options shapes a run.
type Options struct {
	// Seed fixes each session's choices and the faults', but not their timing.
	Seed     uint64
	Sessions int
	// The workload ends after Duration or after Operations, whichever comes first.
	Duration   time.Duration
	Operations int64
	// Timeout bounds one operation. Under faults it grows while hardly any is answered.
	Timeout time.Duration
	// Settle bounds each wait for the healed store to catch up.
	Settle time.Duration
	// Status receives the progress.
	Status io.Writer
}

// Result is what a run did and found.
type Result struct {
	// Answered counts the successful operations by kind, and Faults the faults.
	Answered map[string]int64 `json:"answered,omitempty"`
	Faults   map[string]int64 `json:"faults,omitempty"`
	// Failed counts operations that were refused or not answered, as faults make them.
	Failed     int64        `json:"failed"`
	Violations []string     `json:"violations,omitempty"`
	History    []history.Op `json:"-"`
}

// run is the state that the sessions of one workload share.
type run struct {
	Options
	datacenters []Datacenter
	keys        keyspace
	recorder    history.Recorder
	// numbers gives every write a value of its own.
	numbers  atomic.Int64
	attempts atomic.Int64
	answers  atomic.Int64
	// doublings stretches Timeout.
	doublings atomic.Int32
	// gate is held shared by each operation, so that a fault can wait for quiet.
	gate sync.RWMutex
	stop context.CancelFunc

	mutex  sync.Mutex
	result Result
	// trouble is the first error that no fault explains.
	trouble error
}

func newRun(datacenters []Datacenter, prefix string, options Options) *run {
	return &run{
		Options: options, datacenters: datacenters, keys: keyspace(prefix),
		result: Result{Answered: map[string]int64{}, Faults: map[string]int64{}},
	}
}

// execute runs the workload beside disturb, which must mend all that it breaks,
// and then judges. The end of ctx ends only the workload. An error means that
// the store was not judged in full; the result may hold violations even so.
func (r *run) execute(ctx context.Context, disturb func(context.Context) error) (Result, error) {
	workers := r.work(ctx, disturb)
	ctx = context.WithoutCancel(ctx)
	err := r.trouble
	if err == nil {
		err = r.audit(ctx, workers)
	}
	r.result.History = r.recorder.Ops()
	violations, checkErr := Judge(r.result.History)
	r.result.Violations = append(violations, r.result.Violations...)
	if err == nil && !r.provesSomething() {
		err = errTooFew
	}
	return r.result, cmp.Or(err, checkErr)
}

func (r *run) provesSomething() bool {
	answered := r.result.Answered
	return answered["put"] > 0 && answered["get"]+answered["transaction"] > 0 && r.answers.Load() >= min(minAnswers, r.Operations/2)
}

func (r *run) work(ctx context.Context, disturb func(context.Context) error) []*worker {
	ctx, r.stop = context.WithTimeout(ctx, r.Duration)
	defer r.stop()
	display := progress.Start(r.Status, progress.Job{Label: "Running", Unit: "operations", Total: r.Operations, Duration: r.Duration})
	defer display.Stop()
	var running sync.WaitGroup
	workers := make([]*worker, r.Sessions)
	for id := range workers {
		home := r.datacenters[id%len(r.datacenters)]
		w := &worker{run: r, id: id, random: rand.New(rand.NewPCG(r.Seed, uint64(id)+1)), home: home, session: home.NewSession()}
		workers[id] = w
		running.Go(func() {
			for ctx.Err() == nil && r.attempts.Add(1) <= r.Operations {
				// An operation in flight ends by itself, so that its outcome is known.
				w.step(context.WithoutCancel(ctx))
				display.Add(1)
			}
			r.stop()
		})
	}
	if disturb != nil {
		if err := disturb(ctx); err != nil {
			r.abandon(err)
		}
	}
	running.Wait()
	return workers
}

func (r *run) count(counts map[string]int64, kind string) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	counts[kind]++
}

func (r *run) violate(format string, args ...any) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if len(r.result.Violations) < maxViolations {
		r.result.Violations = append(r.result.Violations, fmt.Sprintf(format, args...))
	}
}

func (r *run) abandon(err error) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.trouble = cmp.Or(r.trouble, err)
	r.stop()
}
