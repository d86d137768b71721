package load

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/gentlerain-db/gentlerain/cluster/client"
)

const (
	// probeKeys is enough to land in several partitions.
	probeKeys = 16
	// pollInterval is the resolution of a visibility lag.
	pollInterval = 500 * time.Microsecond
	// probeJitter keeps the probes from falling into step with the store's ticks.
	probeJitter = 10 * time.Millisecond
)

// Probe measures how long a write takes to show somewhere else.
type Probe struct {
	Local, Remote Store
	Prefix        string
	// Patience is how long one write may take to show.
	Patience time.Duration
}

// Keys returns the keys that the probe writes, for Clear.
func (p Probe) Keys() Workload { return Workload{Prefix: p.Prefix + "probe/", Keys: probeKeys} }

// Measure writes one key at a time, at least once and until a duration has
// passed. A lag runs from the acknowledgement to the first remote read of the value.
func (p Probe) Measure(ctx context.Context, duration time.Duration) (Latency, error) {
	var lags Histogram
	keys, end := p.Keys(), time.Now().Add(duration)
	for number := 0; number == 0 || time.Now().Before(end); number++ {
		if err := Pause(ctx, rand.N(probeJitter)); err != nil {
			return lags.Latency(), err
		}
		key, value := keys.Key(number%probeKeys), fmt.Appendf(nil, "%016x", rand.Uint64())
		if err := p.Local().Put(context.WithoutCancel(ctx), key, value); err != nil {
			return lags.Latency(), fmt.Errorf("cannot write a probe: %w", err)
		}
		acknowledged := time.Now()
		if err := Await(ctx, p.Remote(), key, value, p.Patience); err != nil {
			return lags.Latency(), err
		}
		lags.Record(time.Since(acknowledged))
	}
	return lags.Latency(), nil
}

// Beside measures during the measured part of a workload on the local store.
func (p Probe) Beside(ctx context.Context, workload Workload) (result Result, lag Latency, err error) {
	both, ctx := errgroup.WithContext(ctx)
	both.Go(func() (err error) {
		result, err = Run(ctx, p.Local, workload)
		return err
	})
	both.Go(func() (err error) {
		if err = Pause(ctx, workload.Warmup); err == nil {
			lag, err = p.Measure(ctx, workload.Duration)
		}
		return err
	})
	err = both.Wait()
	return result, lag, err
}

// Await reads a key until it has a value.
func Await(ctx context.Context, session Session, key, want []byte, patience time.Duration) error {
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); {
		got, err := session.Get(ctx, key)
		if err != nil && !errors.Is(err, client.ErrNotFound) {
			return fmt.Errorf("cannot read from the remote store: %w", err)
		}
		if bytes.Equal(got, want) {
			return nil
		}
		if err := Pause(ctx, pollInterval); err != nil {
			return err
		}
	}
	return fmt.Errorf("a write did not show in the remote store within %v; check that it replicates the local one", patience)
}
