package paper

import (
	"context"
	"fmt"

	"github.com/gentlerain-db/gentlerain/actors"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/load"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/report"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/rig"
)

// saturatingClients keep a partition busy while it syncs.
const saturatingClients = 256

var valueSizes = []int{16, 128, 1024}

// throughput measures what the hybrid clock costs, and what storing costs beside an echo.
func throughput(ctx context.Context, r rig.Rig) (*report.Table, error) {
	workload := load.Workload{Prefix: "key:", Keys: 100_000, Clients: saturatingClients, Warmup: r.Duration / 4, Duration: 2 * r.Duration}
	table := &report.Table{Title: "PUT throughput", Corner: "Value", Method: fmt.Sprintf(
		"%d sessions PUT in a closed loop for %v, through the actor port of a fresh node with one partition. "+
			"The echo actor answers the same messages and stores nothing. Ratios are taken within a repeat, and their range is the noise. "+
			"The paper has only the last one, as it echoes only 16 bytes.", workload.Clients, workload.Duration),
		Plots: []report.Plot{{
			File: "throughput", Title: "PUT throughput", XLabel: "Value size", YLabel: "Operations a second",
			Lines: []report.Line{{Name: ours, Column: "HLC ops/s"}, {Name: original, Column: "physical ops/s"}, {Name: "Echo", Column: "echo ops/s"}},
		}},
	}
	type variant struct {
		size     int
		baseline *actors.Baseline
	}
	baselines := []*actors.Baseline{{}, nil, {Echo: true}}
	var variants []variant
	for _, size := range valueSizes {
		for _, baseline := range baselines {
			variants = append(variants, variant{size, baseline})
		}
	}
	return table, rig.Interleave(r, "PUT throughput", variants, func(v variant) (float64, error) {
		var result load.Result
		err := r.WithCluster(ctx, rig.Shape{Nodes: []string{"east-1"}, Partitions: 1, Baseline: v.baseline}, func(c *rig.Cluster) (err error) {
			workload.ValueSize = v.size
			result, err = load.Run(ctx, c.Store("east"), workload)
			return err
		})
		return result.Throughput, err
	}, func(rates []float64) {
		smallEcho := rates[2]
		for i, size := range valueSizes {
			row, rates := fmt.Sprintf("%d B", size), rates[i*len(baselines):]
			physical, hybrid, echo := rates[0], rates[1], rates[2]
			table.Add(row, "HLC ops/s", hybrid)
			table.Add(row, "physical ops/s", physical)
			table.Add(row, "echo ops/s", echo)
			table.AddRatio(row, "HLC ÷ physical", hybrid, physical)
			table.AddRatio(row, "HLC ÷ echo", hybrid, echo)
			table.AddRatio(row, "HLC ÷ 16 B echo", hybrid, smallEcho)
		}
	})
}
