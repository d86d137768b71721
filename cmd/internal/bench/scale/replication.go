package scale

import (
	"context"
	"fmt"
	"time"

	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/load"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/report"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/rig"
	"github.com/gentlerain-db/gentlerain/messages"
)

// oneWay is about the delay across a continent.
const oneWay = 40 * time.Millisecond

var twoDatacenters = rig.Shape{Nodes: []string{"east-1", "west-1"}, Partitions: 2}

var delays = []time.Duration{0, oneWay}

// withDelay runs two data centres that are a delay apart, each way.
func withDelay(ctx context.Context, r rig.Rig, delay time.Duration, use func(*rig.Cluster) error) error {
	return r.WithCluster(ctx, twoDatacenters, func(c *rig.Cluster) error {
		if err := c.Inject(&messages.Fault{DelayNanos: new(int64(delay))}, twoDatacenters.Nodes...); err != nil {
			return err
		}
		if err := c.Settle(ctx); err != nil {
			return err
		}
		return use(c)
	})
}

func (o *Options) visibility(ctx context.Context, r rig.Rig) (*report.Table, error) {
	workload := smallData(r)
	workload.Rate = o.Rate
	table := &report.Table{Title: "Remote visibility and local latency", Corner: "One way", Method: fmt.Sprintf(
		"East and west have one node and two partitions each. East serves YCSB A at %d operations a second for %v, with latencies counted from when each was due. "+
			"A visibility lag runs from a write's acknowledgement until a read in west returns it.", o.Rate, r.Duration)}
	type outcome struct {
		local load.Result
		lag   load.Latency
	}
	return table, rig.Interleave(r, "Visibility", delays, func(delay time.Duration) (got outcome, err error) {
		err = withDelay(ctx, r, delay, func(c *rig.Cluster) (err error) {
			if _, err = load.Fill(ctx, c.Store("east"), workload); err != nil {
				return err
			}
			if err = c.Settle(ctx); err == nil {
				got.local, got.lag, err = c.Probe("").Beside(ctx, workload)
			}
			return err
		})
		return got, err
	}, func(outcomes []outcome) {
		for i, got := range outcomes {
			row := delays[i].String()
			add := func(name string, latency load.Latency) {
				table.Add(row, name+" p50 ms", latency.P50)
				table.Add(row, name+" p99 ms", latency.P99)
			}
			add("visibility", got.lag)
			add("GET", got.local.Get)
			add("PUT", got.local.Put)
			table.Add(row, "ops/s", got.local.Throughput)
		}
	})
}

// outage is a backlog, with the seconds that it took to write and to catch up.
type outage struct{ writes, writing, catchingUp float64 }

func catchUp(ctx context.Context, r rig.Rig) (*report.Table, error) {
	workload := smallData(r)
	// With so many keys hardly any write replaces another, so a count of the keys checks the catch-up.
	workload.Keys, workload.ReadShare, workload.Warmup = 1_000_000_000, 0, 0
	table := &report.Table{Title: "Catch-up after an outage", Corner: "One way", Method: fmt.Sprintf(
		"East is cut off from west while %d sessions PUT in a closed loop for %v. "+
			"The catch-up runs from the end of the cut, so with the reconnection, until west shows a later write. West must then have as many keys as east.",
		workload.Clients, r.Duration)}
	return table, rig.Interleave(r, "Catch-up", delays, func(delay time.Duration) (got outage, err error) {
		err = withDelay(ctx, r, delay, func(c *rig.Cluster) (err error) {
			got, err = runOutage(ctx, c, workload)
			return err
		})
		return got, err
	}, func(outages []outage) {
		for i, got := range outages {
			row := delays[i].String()
			table.Add(row, "backlog", got.writes)
			table.AddRatio(row, "written/s", got.writes, got.writing)
			table.Add(row, "catch-up s", got.catchingUp)
			table.AddRatio(row, "caught up/s", got.writes, got.catchingUp)
			table.AddRatio(row, "catch-up rate ÷ write rate", got.writing, got.catchingUp)
		}
	})
}

func runOutage(ctx context.Context, c *rig.Cluster, workload load.Workload) (got outage, err error) {
	cut := func(from ...string) error {
		return c.Inject(&messages.Fault{Cut: &messages.DatacenterList{Names: from}}, "east-1")
	}
	if err := cut("west"); err != nil {
		return got, err
	}
	written, err := load.Run(ctx, c.Store("east"), workload)
	if err != nil {
		return got, err
	}
	healed := time.Now()
	if err := cut(); err != nil {
		return got, err
	}
	if err := c.Settle(ctx); err != nil {
		return got, err
	}
	got = outage{float64(written.Operations), written.Seconds, time.Since(healed).Seconds()}
	inWest, err := countKeys(ctx, c.Client("west"))
	if err != nil {
		return got, err
	}
	inEast, err := countKeys(ctx, c.Client("east"))
	if err == nil && inWest != inEast {
		err = fmt.Errorf("after the catch-up west shows %d of east's %d keys, which is a bug to report", inWest, inEast)
	}
	return got, err
}
