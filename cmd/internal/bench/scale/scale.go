// Package scale measures geo-replication, transactions, an idle cluster, and
// how a node bears more keys.
package scale

import (
	"context"
	"fmt"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/load"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/report"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/rig"
	"github.com/gentlerain-db/gentlerain/messages"
)

// Options has the sizes that the rig does not.
type Options struct {
	// Keys has the counts to compare, ascending.
	Keys []int
	// Rate is the load under which visibility is measured.
	Rate int
}

// Experiments lists them all. The options are read when one runs.
func Experiments(options *Options) []rig.Experiment {
	return []rig.Experiment{
		{Name: "visibility", Run: options.visibility},
		{Name: "catch-up", Run: catchUp},
		{Name: "transaction", Run: transaction},
		{Name: "idle", Run: idle},
		{Name: "keys", Run: options.keys},
	}
}

// smallData is YCSB's workload A, on keys and values of 16 bytes.
func smallData(r rig.Rig) load.Workload {
	workload := load.Workload{Prefix: "key:", Keys: 10_000, ValueSize: 16, ReadShare: 0.5, Clients: 64, Warmup: r.Duration / 10, Duration: r.Duration}
	if r.Quick {
		workload.Keys = 100
	}
	return workload
}

func transaction(ctx context.Context, r rig.Rig) (*report.Table, error) {
	workload := smallData(r)
	workload.Clients, workload.ReadShare, workload.TransactionShare, workload.TransactionKeys = 1, 1, 0.5, 10
	table := &report.Table{Title: "A transaction against one GET", Corner: "Data centre", Method: fmt.Sprintf(
		"One session mixes GETs and transactions (GET-ROTX) of %d uniform keys at random, for %v.", workload.TransactionKeys, r.Duration)}
	labels := []string{"1 node, 2 partitions", "1 node, 4 partitions", "2 nodes, 4 partitions"}
	shapes := []rig.Shape{
		{Nodes: []string{"east-1"}, Partitions: 2},
		{Nodes: []string{"east-1"}, Partitions: 4},
		{Nodes: []string{"east-1", "east-2"}, Partitions: 4},
	}
	return table, rig.Interleave(r, "Transactions", shapes, func(shape rig.Shape) (result load.Result, err error) {
		err = r.WithCluster(ctx, shape, func(c *rig.Cluster) (err error) {
			_, err = load.Fill(ctx, c.Store("east"), workload)
			// A very brief run may have drawn only one kind of read.
			for w := workload; err == nil && min(result.Get.Count, result.Transaction.Count) == 0; w.Duration *= 2 {
				result, err = load.Run(ctx, c.Store("east"), w)
			}
			return err
		})
		return result, err
	}, func(results []load.Result) {
		for i, result := range results {
			table.Add(labels[i], "GET p50 ms", result.Get.P50)
			table.Add(labels[i], "ROTX p50 ms", result.Transaction.P50)
			table.AddRatio(labels[i], "ROTX ÷ GET", result.Transaction.P50, result.Get.P50)
			table.Add(labels[i], "GET p99 ms", result.Get.P99)
			table.Add(labels[i], "ROTX p99 ms", result.Transaction.P99)
		}
	})
}

// countKeys counts those that a data centre shows.
func countKeys(ctx context.Context, connection *client.Client) (count int, err error) {
	for _, err := range connection.NewSession().Scan(ctx, client.ScanOptions{KeysOnly: true, PageSize: messages.MaxKeys}) {
		if err != nil {
			return 0, err
		}
		count++
	}
	return count, nil
}
