package main

import (
	"errors"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster"
	"github.com/gentlerain-db/gentlerain/cluster/config"
)

type nodeFlags struct {
	logs        logFlags
	configPath  string
	name        string
	data        string
	allowFaults bool
	clockOffset time.Duration
}

func newNodeCommand() *cobra.Command {
	var flags nodeFlags
	command := &cobra.Command{
		Use:   "node --name NAME --data DIR",
		Short: "Run one node of a cluster",
		Long: `Run one node of the cluster that a file describes. Nodes start in any order; one
with an empty folder serves once it has heard its replicas in the other data
centres. SIGTERM or Ctrl-C drains the node and exits with status 0. SIGHUP makes
it read the cluster file again, to learn of nodes that were added, moved or removed.`,
		Example: "  gentlerain node --config cluster.toml --name east-1 --data data/east-1",
		Args:    argumentCount(0, 0),
		RunE:    flags.run,
	}
	command.Flags().StringVar(&flags.configPath, "config", defaultConfigPath, "the cluster `file`")
	command.Flags().StringVar(&flags.name, "name", "", "this node's `name` in the cluster file")
	command.Flags().StringVar(&flags.data, "data", "", "this node's data `folder`, made if missing")
	command.Flags().BoolVar(&flags.allowFaults, "allow-faults", false, "accept injected faults; for tests only")
	command.Flags().DurationVar(&flags.clockOffset, "clock-offset", 0, "start with the wall clock this far ahead, or with a minus behind; needs --allow-faults")
	flags.logs.register(command, "info")
	return command
}

func (f *nodeFlags) run(command *cobra.Command, _ []string) error {
	logger, err := f.logs.logger(command.ErrOrStderr(), nil)
	if err != nil {
		return err
	}
	if f.clockOffset != 0 && !f.allowFaults {
		return errors.New("--clock-offset is a fault; add --allow-faults, or leave it out")
	}
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	described, err := config.Load(f.configPath)
	if err != nil {
		return err
	}
	if f.name == "" {
		return errors.New("--name is missing; say which node of the cluster file this is, such as --name " + described.Nodes[0].Name)
	}
	node, err := described.Node(f.name)
	if err != nil {
		return err
	}
	if f.data == "" {
		return errors.New("--data is missing; give this node a folder of its own, such as --data data/" + node.Name)
	}
	options := cluster.Options{Config: described, Node: node.Name, DataDir: f.data, AllowFaults: f.allowFaults, ClockOffset: f.clockOffset, Logger: logger}
	options.ReadConfig = func() (*config.Cluster, error) { return config.Load(f.configPath) }
	return serve(command.Context(), []cluster.Options{options}, hangups, func() error {
		logger.Info("ready", "node", node.Name, "datacenter", node.Datacenter, "actor", node.Actor, "redis", node.Redis, "http", node.HTTP)
		return nil
	})
}
