package verify

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cmd/internal/progress"
)

const (
	pollInterval = 20 * time.Millisecond
	// keysAtOnce is well below the limit of one read or batch, even with the longest keys.
	keysAtOnce = 1000
)

// audit demands of the healed store every acknowledged write, and the same
// data, in every data centre.
func (r *run) audit(ctx context.Context, workers []*worker) error {
	display := progress.Start(r.Status, progress.Job{Label: "Auditing", Unit: "sessions", Total: int64(len(workers))})
	defer display.Stop()
	var tours errgroup.Group
	for _, w := range workers {
		tours.Go(func() error {
			defer display.Add(1)
			for _, datacenter := range r.datacenters {
				if err := w.auditIn(ctx, datacenter); err != nil {
					return fmt.Errorf("%s did not serve the past of session %d within %v; check that every node runs and is in reach: %w", datacenter.Name(), w.id, r.Settle, err)
				}
			}
			return nil
		})
	}
	if err := tours.Wait(); err != nil {
		return err
	}
	return r.converge(ctx)
}

// auditIn takes the session to a data centre. Once the move has succeeded, a
// missing write is lost and not merely late. The reads join the history, where
// they also reveal the loss of a write to a shared key.
func (w *worker) auditIn(ctx context.Context, datacenter Datacenter) error {
	ctx, cancel := context.WithTimeout(ctx, w.Settle)
	defer cancel()
	if err := w.moveTo(ctx, datacenter); err != nil {
		return err
	}
	for values := range slices.Chunk(w.acknowledged, keysAtOnce) {
		names := make([]string, len(values))
		for i, value := range values {
			names[i] = onceName(value)
		}
		found, err := w.readMany(ctx, w.id, w.session.Transaction, names)
		if err != nil {
			return err
		}
		for i, access := range found {
			if access.Value != values[i] {
				w.violate("LostWrite: %q=%d was acknowledged, and %s does not have it", access.Key, values[i], datacenter.Name())
				break
			}
		}
	}
	_, err := w.readMany(ctx, w.id, w.session.Transaction, sharedNames)
	return err
}

// converge has to wait, because a write of unknown outcome may still be on its way.
func (r *run) converge(ctx context.Context) error {
	for deadline := time.Now().Add(r.Settle); ; time.Sleep(pollInterval) {
		late := time.Now().After(deadline)
		difference, err := r.difference(ctx)
		switch {
		case err != nil && (late || !isPassing(err)):
			return fmt.Errorf("cannot compare the data centres: %w", err)
		case err == nil && difference == "":
			return nil
		case late:
			r.violate("Divergence: %v after the last write, %s", r.Settle, difference)
			return nil
		}
	}
}

// difference describes one key on which two data centres disagree, if there is one.
func (r *run) difference(ctx context.Context) (string, error) {
	var first map[string]string
	for i, datacenter := range r.datacenters {
		held := map[string]string{}
		for item, err := range datacenter.NewSession().Scan(ctx, client.ScanOptions{Prefix: r.keys.key("")}) {
			if err != nil {
				return "", err
			}
			held[string(item.Key)] = fmt.Sprintf("%.64q", item.Value)
		}
		if i == 0 {
			first = held
		}
		for _, key := range slices.AppendSeq(slices.Collect(maps.Keys(first)), maps.Keys(held)) {
			if first[key] != held[key] {
				return fmt.Sprintf("%.100q is %s in %s and %s in %s", key,
					cmp.Or(first[key], "missing"), r.datacenters[0].Name(), cmp.Or(held[key], "missing"), datacenter.Name()), nil
			}
		}
	}
	return "", nil
}
