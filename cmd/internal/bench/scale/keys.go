package scale

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"time"

	"github.com/dustin/go-humanize"
	"golang.org/x/sync/errgroup"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/load"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/report"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/rig"
)

// Keys are loaded in batches, several at once, as millions of single puts would take minutes.
const loadBatch, loaders = 250, 8

// linger is how long a stopped node's connections keep their buffers, and a margin.
const linger = 1200 * time.Millisecond

// bearing is how a node bears a number of keys. Heap is in bytes, and restart in seconds.
type bearing struct {
	heap, heapAfterRestart, restart float64
	served                          load.Result
}

func (o *Options) keys(ctx context.Context, r rig.Rig) (*report.Table, error) {
	table := &report.Table{Title: "More keys", Corner: "Keys", Method: fmt.Sprintf(
		"A node with one partition is loaded with 16-byte keys and values, restarted, and then serves YCSB A on uniform keys in a closed loop for %v. "+
			"The heap is what is live after a collection, less that of the empty node. "+
			"The restart runs until the node serves, with its file in the page cache; it must then have every key.", r.Duration)}
	return table, rig.Interleave(r, "More keys", o.Keys, func(keys int) (got bearing, err error) {
		workload := smallData(r)
		workload.Keys = keys
		err = r.WithCluster(ctx, rig.Shape{Nodes: []string{"east-1"}, Partitions: 1}, func(c *rig.Cluster) error {
			return got.measure(ctx, c, workload)
		})
		return got, err
	}, func(all []bearing) {
		for i, got := range all {
			row, keys := humanize.Comma(int64(o.Keys[i])), float64(o.Keys[i])
			table.Add(row, "heap B/key", got.heap/keys)
			table.Add(row, "after restart B/key", got.heapAfterRestart/keys)
			table.Add(row, "restart s", got.restart)
			table.AddRatio(row, "restart keys/s", keys, got.restart)
			table.Add(row, "ops/s", got.served.Throughput)
			table.AddRatio(row, "÷ fewest keys", got.served.Throughput, all[0].served.Throughput)
			table.Add(row, "PUT p99 ms", got.served.Put.P99)
		}
	})
}

func (b *bearing) measure(ctx context.Context, c *rig.Cluster, workload load.Workload) error {
	if err := load.Pause(ctx, linger); err != nil {
		return err
	}
	empty := liveHeap()
	if err := loadKeys(ctx, c.Client("east"), workload); err != nil {
		return err
	}
	b.heap = liveHeap() - empty
	if err := c.Stop(); err != nil {
		return err
	}
	// A new process would not have the old node's heap, which puts off collections.
	liveHeap()
	stopped := time.Now()
	if err := c.Start(ctx); err != nil {
		return err
	}
	b.restart = time.Since(stopped).Seconds()
	if err := load.Pause(ctx, linger-time.Since(stopped)); err != nil {
		return err
	}
	b.heapAfterRestart = liveHeap() - empty
	count, err := countKeys(ctx, c.Client("east"))
	if err != nil {
		return err
	}
	if count != workload.Keys {
		return fmt.Errorf("the restarted node shows %d of %d keys, which is a bug to report", count, workload.Keys)
	}
	b.served, err = load.Run(ctx, c.Store("east"), workload)
	return err
}

func liveHeap() float64 {
	// The second collection frees what pools and finalizers held through the first.
	runtime.GC()
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func loadKeys(ctx context.Context, connection *client.Client, workload load.Workload) error {
	batches, running := errgroup.WithContext(ctx)
	batches.SetLimit(loaders)
	value := workload.Value()
	for first := 0; first < workload.Keys && running.Err() == nil; first += loadBatch {
		batches.Go(func() error {
			changes := make([]client.Change, min(loadBatch, workload.Keys-first))
			for i := range changes {
				changes[i] = client.Change{Key: workload.Key(first + i), Value: value}
			}
			return connection.NewSession().Batch(running, changes...)
		})
	}
	return cmp.Or(batches.Wait(), ctx.Err())
}
