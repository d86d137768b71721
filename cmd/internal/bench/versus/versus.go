// Package versus compares one gentlerain node with one Redis, by redis-benchmark.
package versus

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"

	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/load"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/report"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/rig"
)

const (
	connections = 64
	// pipelinedFactor lengthens the pipelined runs, which would otherwise be too brief.
	pipelinedFactor = 5
	fillKeys        = 1000
	// theRedis stands for redis-server among the nodes' partition counts.
	theRedis = 0
)

type test struct {
	name, label, command string
	pipeline             int
}

var tests = []test{
	{"set", "SET", "set", 1},
	{"get", "GET", "get", 1},
	{"set-pipelined", "SET -P 16", "set", 16},
	{"get-pipelined", "GET -P 16", "get", 16},
}

// Parts are the names of what can be run.
func Parts() (names []string) {
	for _, test := range tests {
		names = append(names, test.name)
	}
	return append(names, "compaction")
}

// Options chooses what to compare.
type Options struct {
	Parts []string
	// Partitions has the partition count of each node to try.
	Partitions []int
	// Requests is the length of a run that is not pipelined.
	Requests int
}

type comparison struct {
	Options
	rig           rig.Rig
	tests         []test
	data          load.Workload
	benchmarkPath string
}

// Experiments returns those that the options ask for. The four tests are one
// experiment, as they share their servers.
func Experiments(options Options) (experiments []rig.Experiment) {
	chosen := slices.DeleteFunc(slices.Clone(tests), func(t test) bool { return !slices.Contains(options.Parts, t.name) })
	add := func(name string, run func(*comparison, context.Context) (*report.Table, error)) {
		experiments = append(experiments, rig.Experiment{Name: name, Run: func(ctx context.Context, r rig.Rig) (_ *report.Table, err error) {
			// These are the keys that redis-benchmark makes from -r.
			c := &comparison{Options: options, rig: r, tests: chosen, data: load.Workload{Prefix: "key:", Keys: 100_000, ValueSize: 16}}
			if r.Quick {
				c.data.Keys, c.data.ValueSize = 1000, 1024
			}
			if c.benchmarkPath, err = findTool("redis-benchmark", "redis-tools"); err != nil {
				return nil, err
			}
			return run(c, ctx)
		}})
	}
	if len(chosen) > 0 {
		add("redis", (*comparison).compare)
	}
	if slices.Contains(options.Parts, "compaction") {
		add("compaction", (*comparison).compaction)
	}
	return experiments
}

func (c *comparison) compare(ctx context.Context) (*report.Table, error) {
	server, err := findTool("redis-server", "redis-server")
	if err != nil {
		return nil, err
	}
	version, err := exec.CommandContext(ctx, server, "--version").Output()
	if err != nil {
		return nil, fmt.Errorf("cannot run %s: %w", server, err)
	}
	release, _, _ := strings.Cut(strings.TrimSpace(string(version)), " sha=")
	table := &report.Table{Title: "Against Redis", Corner: "Test", Method: fmt.Sprintf(
		"`redis-benchmark %s`, %d requests (%d pipelined), on fresh servers that hold every key, one at a time. "+
			"%s has `appendfsync always`; gentlerain is one node with default settings. Ratios are taken within a repeat.",
		c.flags(), c.Requests, c.Requests*pipelinedFactor, release)}
	servers := append([]int{theRedis}, c.Partitions...)
	return table, rig.Interleave(c.rig, "Comparing with Redis", servers, func(partitions int) (all []figures, err error) {
		use := func(ctx context.Context, running rig.Server) (err error) {
			all, err = c.runTests(ctx, running.Redis)
			return err
		}
		if partitions == theRedis {
			err = c.rig.WithRedis(ctx, server, use)
		} else {
			err = c.rig.WithNode(ctx, partitions, 0, use)
		}
		return all, err
	}, func(outcomes [][]figures) { c.note(table, servers, outcomes) })
}

func (c *comparison) runTests(ctx context.Context, address string) ([]figures, error) {
	if err := c.fill(ctx, address); err != nil {
		return nil, err
	}
	all := make([]figures, len(c.tests))
	for i, test := range c.tests {
		requests := c.Requests
		if test.pipeline > 1 {
			requests *= pipelinedFactor
		}
		var err error
		if all[i], err = c.benchmark(ctx, address, test, requests); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// fill sets every key, so that no GET is a cheap miss.
func (c *comparison) fill(ctx context.Context, address string) (err error) {
	pool, err := load.DialRedis(ctx, load.RedisOptions{Address: address, Timeout: rig.Patience})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, pool.Close()) }()
	var keys [][]byte
	for number := range c.data.Keys {
		if keys = append(keys, c.data.Key(number)); len(keys) == fillKeys || number == c.data.Keys-1 {
			if err := pool.PutAll(ctx, keys, c.data.Value()); err != nil {
				return fmt.Errorf("cannot fill the keys: %w", err)
			}
			keys = keys[:0]
		}
	}
	return nil
}

func (c *comparison) note(table *report.Table, servers []int, outcomes [][]figures) {
	single := slices.Index(servers, 1)
	for t, test := range c.tests {
		for s, partitions := range servers {
			got, row := outcomes[s][t], test.label+", "+serverName(partitions)
			table.Add(row, "requests/s", got.rate)
			table.Add(row, "p50 ms", got.p50)
			table.Add(row, "p99 ms", got.p99)
			if partitions != theRedis {
				table.AddRatio(row, "÷ Redis", got.rate, outcomes[0][t].rate)
			}
			if partitions > 1 && single >= 0 {
				table.AddRatio(row, "÷ 1 partition", got.rate, outcomes[single][t].rate)
			}
		}
	}
}

func serverName(partitions int) string {
	switch partitions {
	case theRedis:
		return "Redis"
	case 1:
		return "1 partition"
	}
	return fmt.Sprintf("%d partitions", partitions)
}
