package backup

import (
	"bytes"
	"cmp"
	"context"

	"golang.org/x/sync/errgroup"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cmd/internal/progress"
)

const (
	// A batch is sent once it has batchBytes: enough to be worth a sync, and far
	// below the limits of a request. Each change counts changeBytes on top of its
	// key and value, which bounds the number of changes too.
	batchBytes  = 512 << 10
	changeBytes = 64
	// pendingBytes bounds all unsent batches together, however many partitions there are.
	pendingBytes = 32 << 20
	// parallelBatches overlaps the syncs of several partitions without flooding a node.
	parallelBatches = 8
)

type batch struct {
	changes []client.Change
	size    int
}

// load writes the records that are not present, and returns their number.
func (r *restoration) load(ctx context.Context) (written int64, err error) {
	display := progress.Start(r.status, progress.Job{Label: "Restoring", Unit: "keys", Total: r.summary.Keys})
	defer display.Stop()
	placement := r.into.Topology().Placement
	pending := make([]batch, max(placement.Partitions, 1))
	full := min(batchBytes, pendingBytes/len(pending))

	senders, ctx := errgroup.WithContext(ctx)
	senders.SetLimit(parallelBatches)
	send := func(b *batch) {
		changes := b.changes
		*b = batch{}
		written += int64(len(changes))
		senders.Go(func() error {
			err := r.into.NewSession().Batch(ctx, changes...)
			if err == nil {
				display.Add(int64(len(changes)))
			}
			return err
		})
	}
	err = r.reread(ctx, func(number int64, key, value []byte) error {
		if r.present[number/8]&(1<<(number%8)) != 0 {
			display.Add(1)
			return nil
		}
		b := &pending[placement.PartitionOf(key)]
		b.changes = append(b.changes, client.Change{Key: bytes.Clone(key), Value: bytes.Clone(value)})
		if b.size += len(key) + len(value) + changeBytes; b.size >= full {
			send(b)
		}
		return nil
	})
	for i := range pending {
		if err == nil && len(pending[i].changes) > 0 {
			send(&pending[i])
		}
	}
	return written, cmp.Or(senders.Wait(), err)
}
