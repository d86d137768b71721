package load

import (
	"context"
	"errors"
	"math"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/client"
)

// fake is a store for synctest's clock, so that every duration here is exact.
type fake struct {
	// service is what each call takes. None ends between stallFrom and stallUntil.
	service               time.Duration
	stallFrom, stallUntil time.Time
	failure               error

	mutex  sync.Mutex
	values map[string]written
}

type written struct {
	value []byte
	at    time.Time
}

func newFake(service time.Duration) *fake {
	return &fake{service: service, values: map[string]written{}}
}

func (f *fake) open() Session { return f }

func (f *fake) serve(do func()) error {
	time.Sleep(f.service)
	if time.Now().After(f.stallFrom) {
		time.Sleep(time.Until(f.stallUntil))
	}
	f.mutex.Lock()
	defer f.mutex.Unlock()
	do()
	return f.failure
}

func (f *fake) Get(context.Context, []byte) ([]byte, error) { return nil, f.serve(func() {}) }
func (f *fake) GetAll(context.Context, [][]byte) error      { return f.serve(func() {}) }

func (f *fake) Put(_ context.Context, key, value []byte) error {
	return f.serve(func() { f.values[string(key)] = written{value, time.Now()} })
}

func (f *fake) Delete(_ context.Context, key []byte) error {
	return f.serve(func() { delete(f.values, string(key)) })
}

// replica shows a fake's writes after a lag.
type replica struct {
	*fake
	lag time.Duration
}

func (r replica) Get(_ context.Context, key []byte) ([]byte, error) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if w := r.values[string(key)]; time.Since(w.at) >= r.lag {
		return w.value, nil
	}
	return nil, client.ErrNotFound
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %v, want %v ± %v", what, got, want, tolerance)
	}
}

func mustRun(t *testing.T, store *fake, workload Workload) Result {
	t.Helper()
	result, err := Run(t.Context(), store.open, workload)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestAFixedRateChargesAStallToEveryOperationThatWasDue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		run := func(rate int) Result {
			store := newFake(time.Millisecond)
			store.stallFrom, store.stallUntil = time.Now().Add(4*time.Second), time.Now().Add(6*time.Second)
			return mustRun(t, store, Workload{Keys: 10, Clients: 4, Rate: rate, Warmup: time.Second, Duration: 10 * time.Second})
		}
		// A fifth of the operations fall due in the stall, and wait from 2 s down to little.
		fixed := run(100)
		near(t, "the count", float64(fixed.Put.Count), 1000, 0)
		near(t, "the throughput", fixed.Throughput, 100, 0)
		near(t, "p50", fixed.Put.P50, 1, 0.01)
		near(t, "p90", fixed.Put.P90, 1025, 30)
		near(t, "p99", fixed.Put.P99, 1900, 30)
		// A closed loop asks nothing meanwhile, so only its maximum shows the stall.
		closed := run(0)
		near(t, "the closed loop's p99.9", closed.Put.P999, 1, 0.01)
		near(t, "the closed loop's maximum", closed.Put.Max, 2000, 5)
		near(t, "the closed loop's throughput", closed.Throughput, 3200, 2)
	})
}

func TestARateThatIsNotKeptEndsOnTimeAndOmitsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		result := mustRun(t, newFake(10*time.Millisecond), Workload{Keys: 10, Clients: 1, Rate: 1_000_000, Warmup: time.Second, Duration: 2 * time.Second})
		near(t, "the run's length", time.Since(start).Seconds(), 4, 0.02)
		near(t, "what was unsent", float64(result.Unsent), 2e6, 0)
		near(t, "the count", float64(result.Put.Count), 2e6, 0)
		near(t, "p50", result.Put.P50, 2000, 20)
	})
}

func TestTheMixFollowsItsShares(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := newFake(time.Millisecond)
		result := mustRun(t, store, Workload{Prefix: "p/", Keys: 10, ValueSize: 7, ReadShare: 0.8, TransactionShare: 0.25, Clients: 2, Duration: 10 * time.Second})
		for name, count := range map[string][2]int64{"gets": {result.Get.Count, 12_000}, "puts": {result.Put.Count, 4000}, "transactions": {result.Transaction.Count, 4000}} {
			near(t, name, float64(count[0]), float64(count[1]), 500)
		}
		near(t, "the keys written", float64(len(store.values)), 10, 0)
		near(t, "the last key's size", float64(len(store.values["p/000000000009"].value)), 7, 0)
	})
}

func TestFailuresAreReportedAndAreNotThroughput(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := newFake(100 * time.Millisecond)
		store.failure = client.ErrDiskFull
		result, err := Run(t.Context(), store.open, Workload{Keys: 1, Clients: 1, Duration: time.Second})
		if !errors.Is(err, client.ErrDiskFull) || result.Failed != 10 || result.Throughput != 0 || result.Put.Count != 10 {
			t.Errorf("got %+v and %v", result, err)
		}
	})
}

func TestAnInterruptedFillSaysWhatToClear(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store, workload := newFake(time.Second), Workload{Keys: 1_000_000}
		ctx, cancel := context.WithTimeout(t.Context(), 2500*time.Millisecond)
		defer cancel()
		var err error
		if workload.Keys, err = Fill(ctx, store.open, workload); err == nil || len(store.values) != 3*fillClients {
			t.Fatalf("filled %d keys, with %v", len(store.values), err)
		}
		if err := Clear(t.Context(), store.open, workload); err != nil || len(store.values) != 0 {
			t.Errorf("%d keys are left, with %v", len(store.values), err)
		}
	})
}

func TestTheProbeMeasuresAReplicasLag(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := newFake(5 * time.Millisecond)
		probe := Probe{Local: store.open, Remote: func() Session { return replica{store, 40 * time.Millisecond} }, Patience: time.Second}
		lag, err := probe.Measure(t.Context(), 2*time.Second)
		if err != nil || lag.Count <= probeKeys {
			t.Fatalf("got %+v and %v", lag, err)
		}
		near(t, "the mean lag", lag.Mean, 40, 0.6)
		probe.Patience = 30 * time.Millisecond
		if _, err := probe.Measure(t.Context(), 0); err == nil || !strings.Contains(err.Error(), "did not show") {
			t.Errorf("a replica that is too late gave %v", err)
		}
	})
}

func TestZipfianKeysFollowTheirLaw(t *testing.T) {
	const draws = 200_000
	for _, keys := range []int{1, 2, 3, 1000} {
		choose, counts, weights, total := zipfian(keys), make([]float64, keys), make([]float64, keys), 0.0
		for range draws {
			counts[choose()]++
		}
		for rank := range weights {
			weights[rank] = math.Pow(float64(rank+1), -0.99)
			total += weights[rank]
		}
		// The method is exact for two ranks, and close for the rest.
		var got, want float64
		for rank := range keys {
			got, want = got+counts[rank]/draws, want+weights[rank]/total
			near(t, "the share up to a rank", got, want, 0.03)
		}
	}
}
