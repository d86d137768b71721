package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/versus"
)

const (
	minBenchRequests, maxBenchRequests = 1000, 5_000_000
	maxBenchPartitions                 = 64
)

func newBenchRedisCommand() *cobra.Command {
	var suite suiteFlags
	var options versus.Options
	command := &cobra.Command{
		Use:   "redis",
		Short: "Compare one node with redis-server, both syncing every write",
		Long: `Start redis-server with appendfsync always, and a node with default settings, one
at a time on the same disk. Measure each with redis-benchmark -c 64 -d 16
-r 100000, and report the median of the ratios. Both tools must be on the PATH.`,
		Example: `  gentlerain bench redis
  gentlerain bench redis --only set,get --partitions 1 --repeats 1`,
		RunE: func(command *cobra.Command, _ []string) error {
			if err := suite.prepare(command); err != nil {
				return err
			}
			if options.Requests < minBenchRequests || options.Requests > maxBenchRequests {
				return fmt.Errorf("--requests is %d; use %d to %d", options.Requests, minBenchRequests, maxBenchRequests)
			}
			for _, count := range options.Partitions {
				if err := flagWithin("partitions", count, maxBenchPartitions); err != nil {
					return err
				}
			}
			options.Parts, options.Partitions = suite.parts, slices.Compact(slices.Sorted(slices.Values(options.Partitions)))
			return suite.run(command, versus.Experiments(options))
		},
	}
	suite.register(command, versus.Parts(), 3, "")
	command.Flags().IntSliceVar(&options.Partitions, "partitions", []int{1, 4}, "the partition `counts` to try, with commas")
	command.Flags().IntVar(&options.Requests, "requests", 200_000, "requests in one run; five times as many when pipelined")
	suite.quick["requests"] = fmt.Sprint(minBenchRequests)
	return command
}
