package versus

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/load"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/report"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/rig"
)

const (
	// shortRetention makes garbage, and so compaction, within a short run.
	shortRetention = 100 * time.Millisecond
	diskPoll       = 20 * time.Millisecond
	// A run without a compaction is done again at twice the length, this many times at most.
	doublings = 8
	// timedConnections time single SETs, since redis-benchmark cannot say when each of its own ran.
	timedConnections = 4
)

type compactionRun struct {
	whole           figures
	compactions     int
	during, between load.Histogram
}

func (c *comparison) compaction(ctx context.Context) (*report.Table, error) {
	table := &report.Table{Title: "SET during compaction", Corner: "SETs", Method: fmt.Sprintf(
		"`redis-benchmark %s -t set` on one partition, with `retention = %q` so that the journal is compacted. "+
			"A compaction is counted when the node's disk figure falls by a fifth. "+
			"%d more connections time their SETs, and sort them by whether the compaction's new file existed.",
		c.flags(), shortRetention, timedConnections)}
	return table, rig.Interleave(c.rig, "Compacting", []int{1}, func(partitions int) (run *compactionRun, err error) {
		err = c.rig.WithNode(ctx, partitions, shortRetention, func(ctx context.Context, server rig.Server) (err error) {
			run, err = c.runUntilCompacted(ctx, server)
			return err
		})
		return run, err
	}, func(runs []*compactionRun) { runs[0].note(table) })
}

func (r *compactionRun) note(table *report.Table) {
	add := func(row string, p50, p99, most float64) {
		table.Add(row, "p50 ms", p50)
		table.Add(row, "p99 ms", p99)
		table.Add(row, "max ms", most)
	}
	const whole = "redis-benchmark's, whole run"
	add(whole, r.whole.p50, r.whole.p99, r.whole.max)
	table.Add(whole, "requests/s", r.whole.rate)
	table.Add(whole, "compactions", float64(r.compactions))
	addTimed := func(row string, latency load.Latency) {
		add(row, latency.P50, latency.P99, latency.Max)
		table.Add(row, "samples", float64(latency.Count))
	}
	addTimed("timed, during a compaction", r.during.Latency())
	addTimed("timed, between compactions", r.between.Latency())
}

func (c *comparison) runUntilCompacted(ctx context.Context, server rig.Server) (_ *compactionRun, err error) {
	if err := c.fill(ctx, server.Redis); err != nil {
		return nil, err
	}
	pool, err := load.DialRedis(ctx, load.RedisOptions{Address: server.Redis, Connections: timedConnections, Timeout: rig.Patience})
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, pool.Close()) }()
	for doubled := 1; doubled <= doublings; doubled++ {
		run, err := c.runWatched(ctx, server, pool.Store(), c.Requests<<doubled)
		if err != nil || run.compactions > 0 && run.during.Latency().Count > 0 {
			return run, err
		}
	}
	return nil, fmt.Errorf("saw no compaction in %d SETs; raise --requests", c.Requests<<doublings)
}

func (c *comparison) runWatched(ctx context.Context, server rig.Server, store load.Store, requests int) (*compactionRun, error) {
	run := &compactionRun{}
	all, ctx := errgroup.WithContext(ctx)
	running, finish := context.WithCancel(ctx)
	defer finish()
	all.Go(func() (err error) {
		defer finish()
		run.whole, err = c.benchmark(ctx, server.Redis, tests[0], requests)
		return err
	})
	all.Go(func() error {
		var previous uint64
		for node := server.Client.Topology().Node; load.Pause(running, diskPoll) == nil; {
			status, err := server.Client.Status(ctx, node)
			if err != nil {
				return err
			}
			size := status.Partitions[0].DiskBytes
			if size < previous-previous/5 {
				run.compactions++
			}
			previous = size
		}
		return nil
	})
	for number := range timedConnections {
		all.Go(func() error {
			session, key, value := store(), c.data.Key(number), c.data.Value()
			for before := isCompacting(server.Data); running.Err() == nil; {
				start := time.Now()
				if err := session.Put(ctx, key, value); err != nil {
					return err
				}
				took, after := time.Since(start), isCompacting(server.Data)
				if before || after {
					run.during.Record(took)
				} else {
					run.between.Record(took)
				}
				before = after
			}
			return nil
		})
	}
	return run, all.Wait()
}

// isCompacting looks for the file that a compaction writes, as docs/storage.md names it.
func isCompacting(data string) bool {
	found, _ := fs.Glob(os.DirFS(data), "*/data.db.tmp") // The pattern is well formed.
	return len(found) > 0
}
