package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/load"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/report"
	"github.com/gentlerain-db/gentlerain/cmd/internal/progress"
	"github.com/gentlerain-db/gentlerain/messages"
)

const (
	maxBenchKeys     = 100_000_000
	maxBenchClients  = 4096
	maxBenchRate     = 10_000_000
	maxBenchDuration = 12 * time.Hour
	maxBenchPrefix   = 1024
)

// readShares are those of YCSB's core workloads, and of one that only writes.
var readShares = map[string]float64{"a": 0.5, "b": 0.95, "c": 1, "put": 0}

var errInterrupted = errors.New("interrupted before the end")

type benchFlags struct {
	connectionFlags
	workload                  load.Workload
	mix, distribution, prefix string
	redis, remote             string
}

func newBenchCommand() *cobra.Command {
	var f benchFlags
	command := commandGroup("bench", "Measure throughput and latency")
	command.Long = `Drive a cluster's actor port, or with --redis any Redis-protocol server, and
report throughput and latency. It fills keys under a fresh prefix, runs the
workload, and deletes them again. Ctrl-C ends the workload early, and still
reports and deletes.

The subcommands start throw-away servers of their own.`
	command.Example = `  gentlerain bench --workload b --distribution zipfian
  gentlerain bench --rate 2000 --remote west
  gentlerain bench --redis 127.0.0.1:6380 --json`
	command.RunE = f.run
	f.register(command)
	flags := command.Flags()
	flags.StringVar(&f.redis, "redis", "", "drive the Redis-protocol server at this `address`, and not an actor port")
	flags.StringVar(&f.remote, "remote", "", "also measure visibility lag in the data centre of this `name`; with --redis, at this address")
	flags.StringVar(&f.mix, "workload", "a", "the `mix`: YCSB's a (50% reads), b (95%) or c (100%), or put (none)")
	flags.StringVar(&f.distribution, "distribution", "uniform", "`how` keys are chosen: uniform or zipfian")
	flags.StringVar(&f.prefix, "prefix", "gentlerain-bench/", "`text` that the keys start with, before a random part")
	flags.IntVar(&f.workload.Keys, "keys", 10_000, "how many keys")
	flags.IntVar(&f.workload.ValueSize, "value-size", 16, "`bytes` in each value")
	flags.Float64Var(&f.workload.TransactionShare, "transactions", 0, "the `share` of reads, from 0 to 1, that are transactions (MGET with --redis)")
	flags.IntVar(&f.workload.TransactionKeys, "transaction-keys", 10, "keys in each transaction")
	flags.IntVar(&f.workload.Clients, "clients", 64, "concurrent sessions")
	flags.IntVar(&f.workload.Rate, "rate", 0, "operations due each second (default: a closed loop, as fast as answers come)")
	flags.DurationVar(&f.workload.Duration, "duration", 10*time.Second, "how long to measure")
	flags.DurationVar(&f.workload.Warmup, "warmup", time.Second, "how long to run before measuring")
	command.AddCommand(newBenchRedisCommand(), newBenchPaperCommand(), newBenchScaleCommand())
	return command
}

// prepare checks the flags, and completes the workload from them.
func (f *benchFlags) prepare() error {
	w := &f.workload
	f.mix = strings.ToLower(f.mix)
	readShare, known := readShares[f.mix]
	switch {
	case !known:
		return fmt.Errorf("--workload is %q; use a, b, c or put", f.mix)
	case f.distribution != "uniform" && f.distribution != "zipfian":
		return fmt.Errorf("--distribution is %q; use uniform or zipfian", f.distribution)
	case !(w.TransactionShare >= 0 && w.TransactionShare <= 1):
		return fmt.Errorf("--transactions is %v; use a share from 0 to 1, such as 0.1", w.TransactionShare)
	case w.TransactionShare > 0 && readShare == 0:
		return errors.New("--transactions is a share of the reads, and this workload has none; use --workload a, b or c")
	case w.ValueSize < 0 || w.ValueSize > messages.MaxValueBytes:
		return fmt.Errorf("--value-size is %d; use 0 to %d", w.ValueSize, messages.MaxValueBytes)
	case w.Rate < 0 || w.Rate > maxBenchRate:
		return fmt.Errorf("--rate is %d; use 1 to %d, or leave it out for a closed loop", w.Rate, maxBenchRate)
	case min(w.Duration, f.timeout) <= 0 || w.Warmup < 0 || max(w.Duration, w.Warmup) > maxBenchDuration:
		return fmt.Errorf("--duration and --timeout must be positive and --warmup not negative, such as 10s, and a run at most %v", maxBenchDuration)
	case len(f.prefix) > maxBenchPrefix:
		return fmt.Errorf("--prefix has %d bytes; use at most %d", len(f.prefix), maxBenchPrefix)
	case f.redis != "" && (len(f.addresses) > 0 || f.datacenter != "" || f.configPath != ""):
		return errors.New("--redis names the server, so --addr, --dc and --config do not go with it; leave one out")
	}
	w.ReadShare, w.Zipfian = readShare, f.distribution == "zipfian"
	w.Prefix = fmt.Sprintf("%s%016x/", f.prefix, rand.Uint64())
	return cmp.Or(
		flagWithin("keys", w.Keys, maxBenchKeys),
		flagWithin("clients", w.Clients, maxBenchClients),
		flagWithin("transaction-keys", w.TransactionKeys, messages.MaxKeys),
	)
}

func (f *benchFlags) run(command *cobra.Command, _ []string) (err error) {
	if err := f.prepare(); err != nil {
		return err
	}
	ctx, status := command.Context(), command.ErrOrStderr()
	target, err := f.connect(ctx)
	if err != nil {
		return err
	}
	defer target.close()
	fmt.Fprintf(status, "Benchmarking %s under %q.\n", printable(target.name), f.workload.Prefix)

	written := f.workload
	probe := load.Probe{Local: target.local, Remote: target.remote, Prefix: written.Prefix, Patience: f.timeout}
	defer func() { err = errors.Join(err, clearBenchKeys(context.WithoutCancel(ctx), status, probe, written)) }()
	err = withProgress(status, progress.Job{Label: "Filling", Unit: "keys", Total: int64(written.Keys)}, written, func(w load.Workload) (err error) {
		written.Keys, err = load.Fill(ctx, target.local, w)
		return err
	})
	if err != nil {
		return unlessInterrupted(ctx, fmt.Errorf("cannot fill the keys: %w", err))
	}

	outcome := f.newReport(target.name, report.ThisMachine(""))
	job := progress.Job{Label: "Running", Unit: "operations", Duration: f.workload.Warmup + f.workload.Duration}
	err = withProgress(status, job, f.workload, func(w load.Workload) (err error) {
		if target.remote == nil {
			outcome.Result, err = load.Run(ctx, target.local, w)
		} else {
			outcome.Result, outcome.Visibility, err = probe.Beside(ctx, w)
		}
		return err
	})
	return errors.Join(outcome.print(command.OutOrStdout(), f.json), unlessInterrupted(ctx, err))
}

func clearBenchKeys(ctx context.Context, status io.Writer, probe load.Probe, written load.Workload) error {
	err := withProgress(status, progress.Job{Label: "Deleting", Unit: "keys", Total: int64(written.Keys)}, written, func(w load.Workload) error {
		return load.Clear(ctx, probe.Local, w)
	})
	if err == nil && probe.Remote != nil {
		err = load.Clear(ctx, probe.Local, probe.Keys())
	}
	if err != nil {
		return fmt.Errorf("keys may be left under %q, for you to delete: %w", written.Prefix, err)
	}
	return nil
}

func withProgress(status io.Writer, job progress.Job, workload load.Workload, do func(load.Workload) error) error {
	display := progress.Start(status, job)
	defer display.Stop()
	workload.Done = display.Add
	return do(workload)
}

// unlessInterrupted hides the errors that Ctrl-C itself causes.
func unlessInterrupted(ctx context.Context, err error) error {
	if err != nil && ctx.Err() != nil {
		return errInterrupted
	}
	return err
}
