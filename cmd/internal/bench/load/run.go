package load

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// overtime is how long past its end a run at a fixed rate still starts overdue operations.
	overtime = time.Second
	// unsentGroups bounds the work of recording the operations that were never started.
	unsentGroups = 10_000
)

// Result is what a run measured. Failed operations count in the latencies, and
// not in the throughput.
type Result struct {
	Seconds    float64 `json:"seconds"`
	Operations int64   `json:"operations"`
	Throughput float64 `json:"operations_per_second"`
	Failed     int64   `json:"failed"`
	// Unsent operations were due but never started. Each counts in the
	// latencies with the time that it had waited when the run ended.
	Unsent      int64   `json:"unsent"`
	Get         Latency `json:"get,omitzero"`
	Put         Latency `json:"put,omitzero"`
	Transaction Latency `json:"transaction,omitzero"`
	// StartDelay is the part of the latencies, at a fixed rate, that passed
	// before a client was awake and free.
	StartDelay Latency `json:"start_delay,omitzero"`
}

type run struct {
	Workload
	chooseKey func() int
	// Operations that are due from start until end are measured.
	warmupStart, start, end time.Time

	taken, succeeded, failed atomic.Int64
	firstFailure             atomic.Pointer[error]
	latencies                [kinds]Histogram
	startDelay               Histogram
}

// Run drives a store whose keys, if the workload reads, have been filled. With
// an error for failed operations or an ended ctx, the result is still valid.
//
// At a fixed rate every operation has a time when it is due, whatever became of
// the earlier ones, and its latency counts from then. So a stall is charged to
// all the operations that it held up: there is no coordinated omission.
func Run(ctx context.Context, store Store, workload Workload) (Result, error) {
	r := &run{Workload: workload, chooseKey: workload.chooser()}
	r.warmupStart = time.Now()
	r.start = r.warmupStart.Add(r.Warmup)
	r.end = r.start.Add(r.Duration)
	var clients sync.WaitGroup
	for range r.Clients {
		clients.Go(func() { r.client(ctx, store()) })
	}
	clients.Wait()
	result := r.result(time.Now(), ctx.Err() != nil)
	if first := r.firstFailure.Load(); first != nil {
		return result, fmt.Errorf("%d operations failed, the first with: %w", result.Failed, *first)
	}
	return result, ctx.Err()
}

func (r *run) client(ctx context.Context, session Session) {
	// A cancelled put could land after its key has been cleaned up.
	uncancelled, value := context.WithoutCancel(ctx), r.Value()
	for first := true; ctx.Err() == nil; {
		due, ok := r.next(ctx, first)
		if !ok {
			return
		}
		measured, kind := !due.Before(r.start), r.chooseKind()
		if measured && r.Rate > 0 {
			r.startDelay.Record(time.Since(due))
		}
		err := r.perform(uncancelled, session, kind, value)
		if measured {
			r.latencies[kind].Record(time.Since(due))
			first = false
		}
		if err != nil {
			r.fail(err)
		} else if measured {
			r.succeeded.Add(1)
		}
		r.done()
	}
}

func (r *run) fail(err error) {
	r.failed.Add(1)
	r.firstFailure.CompareAndSwap(nil, &err)
}

// next waits until an operation is due. In a closed loop a client gets its first
// measured one however late it is, so that a run on a stalled machine is not empty.
func (r *run) next(ctx context.Context, first bool) (due time.Time, ok bool) {
	now := time.Now()
	if r.Rate == 0 {
		return now, first || now.Before(r.end)
	}
	if now.After(r.end.Add(overtime)) {
		return now, false
	}
	due = r.dueAt(r.taken.Add(1) - 1)
	return due, due.Before(r.end) && Pause(ctx, due.Sub(now)) == nil
}

func (r *run) dueAt(operation int64) time.Time {
	rate := int64(r.Rate)
	return r.warmupStart.Add(time.Duration(operation/rate)*time.Second + time.Duration(operation%rate)*time.Second/time.Duration(rate))
}

// dueBefore counts the operations that are due before a time.
func (r *run) dueBefore(limit time.Time) int64 {
	span, rate := limit.Sub(r.warmupStart), time.Duration(r.Rate)
	return int64(span/time.Second*rate + (span%time.Second*rate+time.Second-1)/time.Second)
}

func (r *run) perform(ctx context.Context, session Session, kind Kind, value []byte) error {
	switch kind {
	case Put:
		return session.Put(ctx, r.Key(r.chooseKey()), value)
	case Get:
		_, err := session.Get(ctx, r.Key(r.chooseKey()))
		return err
	}
	keys := make([][]byte, r.TransactionKeys)
	for i := range keys {
		keys[i] = r.Key(r.chooseKey())
	}
	return session.GetAll(ctx, keys)
}

func (r *run) result(now time.Time, interrupted bool) Result {
	result := Result{Operations: r.succeeded.Load(), Failed: r.failed.Load(), StartDelay: r.startDelay.Latency()}
	result.Seconds = max(0, now.Sub(r.start).Seconds())
	if !interrupted {
		// At a low rate the last operation ends well before the run does.
		result.Seconds = max(result.Seconds, r.Duration.Seconds())
	}
	if result.Seconds > 0 {
		result.Throughput = float64(result.Operations) / result.Seconds
	}
	if r.Rate > 0 {
		result.Unsent = r.recordUnsent(now)
	}
	result.Get, result.Put, result.Transaction = r.latencies[Get].Latency(), r.latencies[Put].Latency(), r.latencies[Transaction].Latency()
	return result
}

func (r *run) recordUnsent(now time.Time) int64 {
	first, last := max(r.taken.Load(), r.dueBefore(r.start)), min(r.dueBefore(now), r.dueBefore(r.end))
	group := max(0, last-first)/unsentGroups + 1
	for operation := first; operation < last; operation += group {
		r.latencies[r.chooseKind()].recordMany(now.Sub(r.dueAt(operation)), min(group, last-operation))
	}
	return max(0, last-first)
}

// Pause waits, unless ctx ends first.
func Pause(ctx context.Context, duration time.Duration) error {
	if duration <= 0 {
		return nil
	}
	timer := time.NewTimer(duration)
	defer timer.Stop()
	select {
	case <-timer.C:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
