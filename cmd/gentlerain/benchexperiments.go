package main

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/paper"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/rig"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/scale"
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
			if err := sortCounts("partitions", &options.Partitions, maxBenchPartitions); err != nil {
				return err
			}
			options.Parts = suite.parts
			return suite.run(command, versus.Experiments(options))
		},
	}
	suite.register(command, versus.Parts(), 3, "")
	command.Flags().IntSliceVar(&options.Partitions, "partitions", []int{1, 4}, "the partition `counts` to try, with commas")
	command.Flags().IntVar(&options.Requests, "requests", 200_000, "requests in one run; five times as many when pipelined")
	suite.quick["requests"] = fmt.Sprint(minBenchRequests)
	return command
}

func newBenchPaperCommand() *cobra.Command {
	var suite suiteFlags
	experiments := paper.Experiments()
	command := &cobra.Command{
		Use:   "paper",
		Short: "Rerun the paper's evaluation, and write tables and plots",
		Long: `Compare GentleRain+ with the original GentleRain and with an echo actor, on
throw-away clusters in this process: PUT throughput, response time and remote
visibility under clock skew, and safety when a clock steps back. It takes a few
minutes, and saves Markdown, JSON and SVG files.`,
		Example: `  gentlerain bench paper --out results
  gentlerain bench paper --only skew --repeats 9`,
		RunE: func(command *cobra.Command, _ []string) error {
			if err := suite.prepare(command); err != nil {
				return err
			}
			return suite.run(command, chosenExperiments(experiments, suite.parts))
		},
	}
	suite.register(command, experimentNames(experiments), 5, "gentlerain-paper")
	suite.registerDuration(command, time.Second)
	return command
}

func newBenchScaleCommand() *cobra.Command {
	var suite suiteFlags
	var options scale.Options
	experiments := scale.Experiments(&options)
	command := &cobra.Command{
		Use:   "scale",
		Short: "Measure geo-replication, transactions, idling and millions of keys",
		Long: `Measure throw-away clusters with default settings: remote visibility and local
latency with 40 ms between data centres, catch-up after an outage, a transaction
against one GET, an idle dev cluster, and memory, restart time and throughput as
the keys grow. It takes a few minutes.`,
		Example: `  gentlerain bench scale
  gentlerain bench scale --only keys --keys 100000,1000000`,
		RunE: func(command *cobra.Command, _ []string) error {
			if err := cmp.Or(suite.prepare(command), flagWithin("rate", options.Rate, maxBenchRate)); err != nil {
				return err
			}
			if err := sortCounts("keys", &options.Keys, maxBenchKeys); err != nil {
				return err
			}
			return suite.run(command, chosenExperiments(experiments, suite.parts))
		},
	}
	suite.register(command, experimentNames(experiments), 3, "")
	suite.registerDuration(command, 4*time.Second)
	command.Flags().IntSliceVar(&options.Keys, "keys", []int{300_000, 3_000_000}, "the key `counts` to compare, with commas")
	command.Flags().IntVar(&options.Rate, "rate", 2000, "operations a second under which visibility is measured")
	suite.quick["keys"] = "2000,20000"
	return command
}

// sortCounts checks a flag's list, and leaves it ascending and without repeats.
func sortCounts(flag string, counts *[]int, most int) error {
	for _, count := range *counts {
		if err := flagWithin(flag, count, most); err != nil {
			return err
		}
	}
	*counts = slices.Compact(slices.Sorted(slices.Values(*counts)))
	return nil
}

func experimentNames(experiments []rig.Experiment) (names []string) {
	for _, experiment := range experiments {
		names = append(names, experiment.Name)
	}
	return names
}

func chosenExperiments(experiments []rig.Experiment, names []string) []rig.Experiment {
	return slices.DeleteFunc(slices.Clone(experiments), func(e rig.Experiment) bool { return !slices.Contains(names, e.Name) })
}
