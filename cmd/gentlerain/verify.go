package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/history"
	"github.com/gentlerain-db/gentlerain/cmd/internal/atomicfile"
	"github.com/gentlerain-db/gentlerain/cmd/internal/verify"
)

const (
	// faultyTimeout soon frees a session from a node that is down, to try other keys.
	faultyTimeout = 250 * time.Millisecond
	// One process holds every partition of a throw-away cluster, with its files and sockets.
	maxVerifyPartitions = 16
	maxVerifyNodes      = 4
)

type verifyFlags struct {
	connectionFlags
	options                            verify.Options
	shape                              verify.Shape
	prefix                             string
	checkPath, historyPath, exportPath string
	force                              bool
}

func newVerifyCommand() *cobra.Command {
	var f verifyFlags
	command := &cobra.Command{
		Use:   "verify",
		Short: "Test the guarantees with a random workload",
		Long: `Run a random workload, save its history, and judge it: causal consistency,
convergence, and no acknowledged write lost.

By default it runs against a throw-away cluster, whose actors, links, clocks and
disks it breaks. With --addr or --config it uses a fresh key prefix of a real
cluster, without faults, in every data centre or in those that --dc lists.

Ctrl-C ends the workload early, and still judges. The exit status is 0 for a
pass, 1 for a violation and 2 for an error.`,
		Example: `  gentlerain verify
  gentlerain verify --addr 127.0.0.1:7380 --duration 1m --history run.jsonl
  gentlerain verify --check run.jsonl --export run.txt`,
		Args: argumentCount(0, 0),
		RunE: f.run,
	}
	f.register(command)
	flags := command.Flags()
	flags.Lookup("addr").Usage = "actor `address` of a node of a real cluster, or several with commas"
	flags.Lookup("dc").Usage = "`names` of the real cluster's data centres to use, with commas (default: all)"
	flags.Uint64Var(&f.options.Seed, "seed", 0, "`number` that fixes the choice of operations and faults (default: random)")
	flags.DurationVar(&f.options.Duration, "duration", 20*time.Second, "how long the workload runs at most")
	flags.Int64Var(&f.options.Operations, "operations", 200_000, "the most operations to run")
	flags.IntVar(&f.options.Sessions, "sessions", 12, "concurrent sessions")
	flags.DurationVar(&f.options.Settle, "settle", time.Minute, "how long a data centre may take to catch up afterwards")
	flags.IntVar(&f.shape.Datacenters, "datacenters", 3, "data centres of the throw-away cluster")
	flags.IntVar(&f.shape.NodesPerDatacenter, "nodes", 2, "nodes in each of them")
	flags.IntVar(&f.shape.Partitions, "partitions", 4, "partitions of the throw-away cluster")
	flags.StringVar(&f.prefix, "prefix", "gentlerain-verify/", "`text` that the keys in a real cluster start with, before a random part")
	flags.StringVar(&f.historyPath, "history", "", "`file` to save the history in (default verify-TIME-SEED.jsonl)")
	flags.StringVar(&f.checkPath, "check", "", "judge the history saved in this `file`, and run nothing")
	flags.StringVar(&f.exportPath, "export", "", "also write the history to this `file`, for the Plume and AWDIT checkers")
	flags.BoolVar(&f.force, "force", false, "replace the files of --history and --export if they exist")
	return command
}

func (f *verifyFlags) live() bool { return len(f.addresses) > 0 || f.configPath != "" }

// validate refuses a flag that would be ignored, as the verdict would then be
// about something other than what was asked.
func (f *verifyFlags) validate(command *cobra.Command) error {
	shapeFlags := []string{"datacenters", "nodes", "partitions"}
	liveFlags := []string{"addr", "config", "dc", "prefix", "timeout", "tls-ca", "user", "password-file"}
	unused, reason := liveFlags, "needs a real cluster; name one with --addr or --config"
	if command.Flags().Changed("check") {
		unused = slices.Concat(shapeFlags, liveFlags, []string{"seed", "duration", "operations", "sessions", "settle", "history"})
		reason = "does not go with --check, which runs nothing; leave one out"
	} else if f.live() {
		unused, reason = shapeFlags, "shapes a throw-away cluster, not a real one; leave it out"
	}
	if i := slices.IndexFunc(unused, command.Flags().Changed); i >= 0 {
		return fmt.Errorf("--%s %s", unused[i], reason)
	}
	if f.exportPath != "" && sameFileName(f.exportPath, cmp.Or(f.checkPath, f.historyPath)) {
		return errors.New("the export would replace the history; give --export another name")
	}
	if min(f.options.Duration, f.options.Settle, f.timeout) <= 0 {
		return errors.New("--duration, --settle and --timeout must be positive, such as 10s")
	}
	return cmp.Or(
		flagWithin("operations", f.options.Operations, verify.MaxOperations),
		flagWithin("sessions", f.options.Sessions, verify.MaxSessions),
		flagWithin("datacenters", f.shape.Datacenters, len(verify.DatacenterNames)),
		flagWithin("partitions", f.shape.Partitions, maxVerifyPartitions),
		flagWithin("nodes", f.shape.NodesPerDatacenter, min(maxVerifyNodes, f.shape.Partitions)),
	)
}

func flagWithin[Number int | int64](name string, value, most Number) error {
	if value < 1 || value > most {
		return fmt.Errorf("--%s is %d; use 1 to %d", name, value, most)
	}
	return nil
}

func (f *verifyFlags) run(command *cobra.Command, _ []string) error {
	if !command.Flags().Changed("nodes") {
		f.shape.NodesPerDatacenter = min(f.shape.NodesPerDatacenter, f.shape.Partitions)
	}
	if err := f.validate(command); err != nil {
		return err
	}
	var export *atomicfile.Pending
	var err error
	if f.exportPath != "" {
		if export, err = atomicfile.Create(f.exportPath, f.force); err != nil {
			return err
		}
		defer export.Release()
	}
	var report verifyReport
	if command.Flags().Changed("check") {
		err = f.recheck(&report)
	} else {
		err = f.runWorkload(command, &report)
	}
	if len(report.History) == 0 {
		return err
	}
	if export != nil {
		err = errors.Join(err, report.export(export))
	}
	return report.deliver(command.OutOrStdout(), f.json, err)
}

func (f *verifyFlags) recheck(report *verifyReport) error {
	file, err := os.Open(f.checkPath)
	if err != nil {
		return fmt.Errorf("cannot read the history: %w; check its name", err)
	}
	defer func() { _ = file.Close() }() // It was only read.
	if report.History, err = history.Load(file); err != nil {
		return err
	}
	if len(report.History) == 0 {
		return errors.New("the history has no operations, so it proves nothing; check which file was given")
	}
	report.HistoryFile = f.checkPath
	report.Violations, err = verify.Judge(report.History)
	return err
}

func (f *verifyFlags) runWorkload(command *cobra.Command, report *verifyReport) error {
	if !command.Flags().Changed("seed") {
		f.options.Seed = uint64(rand.Uint32())
	}
	path := cmp.Or(f.historyPath, fmt.Sprintf("verify-%s-%d.jsonl", time.Now().UTC().Format("20060102T150405"), f.options.Seed))
	file, err := atomicfile.Create(path, f.force)
	if err != nil {
		return err
	}
	defer file.Release()
	report.Seed, f.options.Status = &f.options.Seed, command.ErrOrStderr()
	if f.live() {
		report.Result, err = f.runLive(command.Context())
	} else {
		fmt.Fprintf(f.options.Status, "Verifying a throw-away cluster of %s and %s, with faults and seed %d.\n",
			counted(f.shape.Datacenters, "data centre"), counted(f.shape.Partitions, "partition"), f.options.Seed)
		f.options.Timeout = faultyTimeout
		report.Result, err = verify.Throwaway(command.Context(), f.shape, f.options)
	}
	if len(report.History) == 0 {
		return err
	}
	return errors.Join(err, report.save(file))
}

func (f *verifyFlags) runLive(ctx context.Context) (verify.Result, error) {
	dial := func(datacenter string) (*client.Client, error) {
		ctx, cancel := context.WithTimeout(ctx, f.timeout)
		defer cancel()
		flags := f.connectionFlags
		flags.datacenter = datacenter
		return flags.dial(ctx)
	}
	names := strings.FieldsFunc(f.datacenter, func(r rune) bool { return r == ',' })
	if len(names) == 0 {
		first, err := dial("")
		if err != nil {
			return verify.Result{}, err
		}
		for _, node := range first.Topology().Nodes {
			names = append(names, node.Datacenter)
		}
		_ = first.Close() // It has written nothing.
	}
	names = slices.Compact(slices.Sorted(slices.Values(names)))
	var datacenters []verify.Datacenter
	for _, name := range names {
		connection, err := dial(name)
		if err != nil {
			return verify.Result{}, err
		}
		defer func() { _ = connection.Close() }() // Every call has ended by then.
		datacenters = append(datacenters, verify.Through(connection))
	}
	// Not from the seed: two runs must never share keys.
	prefix := fmt.Sprintf("%s%016x/", f.prefix, rand.Uint64())
	fmt.Fprintf(f.options.Status, "Verifying %s under %q, without faults and with seed %d.\n", printable(strings.Join(names, ", ")), prefix, f.options.Seed)
	f.options.Timeout = f.timeout
	return verify.Live(ctx, datacenters, prefix, f.options)
}
