package main

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gofrs/flock"
	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster"
	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/cmd/internal/atomicfile"
)

type devFlags struct {
	layoutFlags
	logs logFlags
	data string
	json bool
}

func newDevCommand() *cobra.Command {
	var flags devFlags
	command := &cobra.Command{
		Use:   "dev",
		Short: "Run a whole cluster in one process, to try things out",
		Long: `Run a whole cluster in one process, with one node for each data centre, on
127.0.0.1. Its data outlives the process, and it accepts injected faults.

The data folder holds the cluster's file, cluster.toml. Later runs keep its data
centres, its partitions and any setting that you add; ports follow the flags.`,
		Example: `  gentlerain dev
  gentlerain dev --datacenters paris,tokyo --partitions 4 --data /tmp/trial`,
		Args: argumentCount(0, 0),
		RunE: flags.run,
	}
	flags.register(command)
	command.Flags().StringVar(&flags.data, "data", "gentlerain-data", "the data `folder`, made if missing")
	flags.logs.register(command, "warn")
	addJSONFlag(command, &flags.json)
	return command
}

func (f *devFlags) configPath() string { return filepath.Join(f.data, defaultConfigPath) }

func (f *devFlags) run(command *cobra.Command, _ []string) error {
	logger, err := f.logs.logger(command.ErrOrStderr(), command.Context().Done())
	if err != nil {
		return err
	}
	described, changed, err := f.describe(command)
	if err != nil {
		return err
	}
	// A start that is bound to fail must not fix the folder's layout.
	if err := checkPortsFree(described); err != nil {
		return err
	}
	lock, err := f.lockFolder()
	if err != nil {
		return err
	}
	defer func() { _ = lock.Close() }()
	if changed {
		if err := atomicfile.Write(f.configPath(), described.Encode(), 0o600); err != nil {
			return fmt.Errorf("cannot write %s: %w; choose another folder with --data", f.configPath(), err)
		}
	}
	// A reload is compared with the file as it was read, not as it was built.
	read := func() (*config.Cluster, error) { return config.Load(f.configPath()) }
	if described, err = read(); err != nil {
		return err
	}
	var all []cluster.Options
	for _, node := range described.Nodes {
		all = append(all, cluster.Options{Config: described, Node: node.Name, DataDir: filepath.Join(f.data, node.Name), AllowFaults: true, ReadConfig: read, Logger: logger})
	}
	// SIGHUP is left to end dev, with its terminal.
	return serve(command.Context(), all, nil, func() error { return f.announce(command, described) })
}

// describe returns the cluster to run, and whether the folder's file says otherwise.
func (f *devFlags) describe(command *cobra.Command) (described *config.Cluster, changed bool, err error) {
	wanted, err := f.build("dev", 1)
	if err != nil {
		return nil, false, err
	}
	if info, err := os.Stat(f.data); f.data == "" || (err == nil && !info.IsDir()) {
		return nil, false, fmt.Errorf("--data %q is not a folder; give the path of one, which need not exist yet", f.data)
	}
	existing, err := config.Load(f.configPath())
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return wanted, true, nil
	case err != nil:
		return nil, false, err
	case command.Flags().Changed("partitions") && existing.Partitions != wanted.Partitions:
		return nil, false, fmt.Errorf("the data in %s has %s, not %d; leave out --partitions, or start afresh in another folder with --data",
			f.data, counted(existing.Partitions, "partition"), wanted.Partitions)
	case command.Flags().Changed("datacenters") && !slices.Equal(existing.Datacenters(), wanted.Datacenters()):
		return nil, false, fmt.Errorf("the data in %s is of data centres %s, not %s; leave out --datacenters, or start afresh in another folder with --data",
			f.data, strings.Join(existing.Datacenters(), ","), strings.Join(wanted.Datacenters(), ","))
	}
	before := existing.Encode()
	if err := f.assignPorts(existing); err != nil {
		return nil, false, err
	}
	return existing, !bytes.Equal(before, existing.Encode()), nil
}

func checkPortsFree(described *config.Cluster) error {
	for _, node := range described.Nodes {
		for _, port := range []struct{ flag, address string }{{"--actor-port", node.Actor}, {"--redis-port", node.Redis}, {"--http-port", node.HTTP}} {
			if port.address == "" {
				continue
			}
			listener, err := net.Listen("tcp", port.address)
			if err != nil {
				return fmt.Errorf("cannot start %s: %w; stop what uses that port (another `gentlerain dev`?), or choose other ports with %s", node.Name, err, port.flag)
			}
			if err := listener.Close(); err != nil {
				return err
			}
		}
	}
	return nil
}

// lockFolder keeps a second dev from rewriting the cluster file of one that runs.
func (f *devFlags) lockFolder() (*flock.Flock, error) {
	if err := os.MkdirAll(f.data, 0o700); err != nil {
		return nil, fmt.Errorf("cannot make the data folder: %w; choose another with --data", err)
	}
	lock := flock.New(filepath.Join(f.data, "dev.lock"))
	locked, err := lock.TryLock()
	switch {
	case err != nil:
		return nil, fmt.Errorf("cannot lock the data folder: %w; choose another with --data", err)
	case !locked:
		return nil, fmt.Errorf("%s is in use by another `gentlerain dev`; stop that one, or choose another folder with --data", f.data)
	}
	return lock, nil
}

func (f *devFlags) announce(command *cobra.Command, described *config.Cluster) error {
	if f.json {
		return printJSON(command.OutOrStdout(), newClusterJSON(described))
	}
	command.PrintErrf("The cluster is ready: %s, with data in %s.\n\n", describeShape(described), f.data)
	if err := printNodes(command.OutOrStdout(), described); err != nil {
		return err
	}
	reach, elsewhere := "", ""
	if first := described.Nodes[0].Actor; first != defaultAddress {
		reach = " --addr " + first
	}
	if len(described.Nodes) > 1 {
		elsewhere = " --dc " + described.Nodes[1].Datacenter
	}
	command.PrintErrf(`
Try this in another terminal:

  %[1]s put greeting hello%[2]s
  %[1]s get greeting%[3]s%[2]s
  %[1]s status%[2]s

Ctrl-C stops the cluster and keeps its data.
`, programName(), reach, elsewhere)
	return nil
}
