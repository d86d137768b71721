package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/config"
)

const (
	defaultAddress = "127.0.0.1:7380"
	defaultTimeout = 10 * time.Second
)

// connectionFlags are those of every command that talks to a running cluster.
type connectionFlags struct {
	addresses   []string
	datacenter  string
	configPath  string
	timeout     time.Duration
	json        bool
	credentials credentialFlags
}

func (f *connectionFlags) register(command *cobra.Command) {
	flags := command.Flags()
	flags.StringSliceVar(&f.addresses, "addr", nil, "actor `address` of a node, or several with commas (default "+defaultAddress+")")
	flags.StringVar(&f.datacenter, "dc", "", "`name` of the data centre to use (default: that of the node reached)")
	flags.StringVar(&f.configPath, "config", "", "cluster `file` to take the nodes' addresses from")
	flags.DurationVar(&f.timeout, "timeout", defaultTimeout, "how long to keep trying")
	f.credentials.register(command)
	addJSONFlag(command, &f.json)
	command.ValidArgsFunction = cobra.NoFileCompletions
}

func (f *connectionFlags) checkTimeout() error {
	if f.timeout <= 0 {
		return fmt.Errorf("--timeout is %s; use a positive duration, such as 10s", f.timeout)
	}
	return nil
}

// withClient connects and calls use, all within --timeout.
func (f *connectionFlags) withClient(command *cobra.Command, use func(context.Context, *client.Client) error) error {
	if err := f.checkTimeout(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(command.Context(), f.timeout)
	defer cancel()
	connection, err := f.dial(ctx)
	if err != nil {
		return err
	}
	return errors.Join(use(ctx, connection), connection.Close())
}

func (f *connectionFlags) dial(ctx context.Context) (*client.Client, error) {
	seeds, datacenter := f.addresses, f.datacenter
	var described *config.Cluster
	if f.configPath != "" {
		var err error
		if described, err = config.Load(f.configPath); err != nil {
			return nil, err
		}
		if len(seeds) == 0 {
			// The order of the file's nodes means nothing, so names decide.
			datacenter = cmp.Or(datacenter, described.Datacenters()[0])
			if seeds, err = seedsFor(described, datacenter); err != nil {
				return nil, err
			}
		}
	}
	if len(seeds) == 0 {
		seeds = []string{defaultAddress}
	}
	options, err := f.credentials.options(described)
	if err != nil {
		return nil, err
	}
	connection, err := client.Dial(ctx, seeds[0], append(options,
		client.WithSeeds(seeds[1:]...),
		client.WithDatacenter(datacenter),
		client.WithTimeout(f.timeout),
	)...)
	if err != nil {
		return nil, explainSignIn(err)
	}
	if reached := connection.Topology().Cluster; described != nil && reached != described.Name {
		return nil, errors.Join(
			fmt.Errorf("%s describes cluster %q, but the node that answered is in %q; correct the address, or use that cluster's file", f.configPath, described.Name, reached),
			connection.Close())
	}
	return connection, nil
}

// seedsFor lists every node's address, with those of one data centre first.
func seedsFor(described *config.Cluster, datacenter string) ([]string, error) {
	var near, far []string
	for _, node := range described.Nodes {
		if node.Datacenter == datacenter {
			near = append(near, node.Actor)
		} else {
			far = append(far, node.Actor)
		}
	}
	if len(near) == 0 {
		return nil, fmt.Errorf("cluster %q has no data centre named %q; use one of: %s", described.Name, datacenter, strings.Join(described.Datacenters(), ", "))
	}
	return slices.Concat(near, far), nil
}
