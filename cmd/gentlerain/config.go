package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster/config"
)

const defaultConfigPath = "cluster.toml"

func newConfigCommand() *cobra.Command {
	group := commandGroup("config", "Work with a cluster file")
	group.AddCommand(newConfigCheckCommand())
	return group
}

func newConfigCheckCommand() *cobra.Command {
	var asJSON bool
	var path string
	command := &cobra.Command{
		Use:   "check [FILE]",
		Short: "Check a cluster file, and print what it means",
		Args:  argumentCount(0, 1),
		RunE: func(command *cobra.Command, args []string) error {
			file, err := configPathFrom(command, path, args)
			if err != nil {
				return err
			}
			described, err := config.Load(file)
			if err != nil {
				return err
			}
			slices.SortFunc(described.Nodes, func(a, b config.Node) int {
				return cmp.Or(cmp.Compare(a.Datacenter, b.Datacenter), cmp.Compare(a.Name, b.Name))
			})
			if asJSON {
				return printJSON(command.OutOrStdout(), newClusterJSON(described))
			}
			return printCluster(command.OutOrStdout(), described)
		},
	}
	command.Flags().StringVar(&path, "config", defaultConfigPath, "the cluster `file`, if FILE is not given")
	addJSONFlag(command, &asJSON)
	return command
}

// configPathFrom takes the cluster file from either an argument or --config.
func configPathFrom(command *cobra.Command, flagValue string, args []string) (string, error) {
	switch {
	case len(args) == 0:
		return flagValue, nil
	case command.Flags().Changed("config"):
		return "", errors.New("both FILE and --config are given; give one of them")
	}
	return args[0], nil
}

func printCluster(out io.Writer, described *config.Cluster) error {
	memory := "drawn from the machine"
	if described.MaxMemory > 0 {
		memory = humanize.IBytes(uint64(described.MaxMemory))
	}
	fmt.Fprintf(out, "Cluster %s is valid: %s.\n", described.Name, describeShape(described))
	fmt.Fprintf(out, "retention %s, heartbeat_interval %s, stable_interval %s, tree_fanout %d, max_memory %s, insecure %t\n",
		described.Retention, described.HeartbeatInterval, described.StableInterval, described.TreeFanout, memory, described.Insecure)
	fmt.Fprintln(out, describeSecurity(described))
	for _, pin := range described.Pins {
		fmt.Fprintf(out, "Keys that start with %q are in partition %d.\n", pin.Prefix, pin.Partition)
	}
	fmt.Fprintln(out)
	return printNodes(out, described)
}

func describeShape(described *config.Cluster) string {
	return counted(len(described.Datacenters()), "data centre") + ", " + counted(described.Partitions, "partition") + ", " + counted(len(described.Nodes), "node")
}

func printNodes(out io.Writer, described *config.Cluster) error {
	rows := [][]string{{"NODE", "DC", "PARTITIONS", "ACTOR", "REDIS", "HTTP"}}
	for _, node := range described.Nodes {
		actor := node.Actor
		if node.Listen != "" {
			actor += " (listens on " + node.Listen + ")"
		}
		rows = append(rows, []string{node.Name, node.Datacenter, formatRanges(node.Partitions), actor, node.Redis, node.HTTP})
	}
	return printTable(out, rows)
}

// clusterJSON has the names of the cluster file, with every default filled in.
type clusterJSON struct {
	Name              string     `json:"name"`
	Partitions        int        `json:"partitions"`
	Datacenters       []string   `json:"datacenters"`
	Retention         string     `json:"retention"`
	HeartbeatInterval string     `json:"heartbeat_interval"`
	StableInterval    string     `json:"stable_interval"`
	TreeFanout        int        `json:"tree_fanout"`
	MaxMemory         int64      `json:"max_memory"`
	Insecure          bool       `json:"insecure"`
	TLSCA             string     `json:"tls_ca,omitempty"`
	Users             []userJSON `json:"users"`
	Pins              []pinJSON  `json:"pins"`
	Nodes             []nodeJSON `json:"nodes"`
}

// userJSON leaves out the password's hash.
type userJSON struct {
	Name  string   `json:"name"`
	Read  []string `json:"read,omitempty"`
	Write []string `json:"write,omitempty"`
	Admin bool     `json:"admin"`
}

type pinJSON struct {
	Prefix    string `json:"prefix"`
	Partition int    `json:"partition"`
}

type nodeJSON struct {
	Name       string   `json:"name"`
	Datacenter string   `json:"datacenter"`
	Actor      string   `json:"actor"`
	Listen     string   `json:"listen,omitempty"`
	Redis      string   `json:"redis,omitempty"`
	HTTP       string   `json:"http,omitempty"`
	Hosts      []string `json:"hosts,omitempty"`
	TLSCert    string   `json:"tls_cert,omitempty"`
	TLSKey     string   `json:"tls_key,omitempty"`
	Partitions []int    `json:"partitions"`
}

func newClusterJSON(c *config.Cluster) clusterJSON {
	result := clusterJSON{
		Name: c.Name, Partitions: c.Partitions, Datacenters: c.Datacenters(),
		Retention: c.Retention.String(), HeartbeatInterval: c.HeartbeatInterval.String(), StableInterval: c.StableInterval.String(),
		TreeFanout: c.TreeFanout, MaxMemory: c.MaxMemory, Insecure: c.Insecure, TLSCA: c.TLSCA, Users: []userJSON{}, Pins: []pinJSON{},
	}
	for _, user := range c.Users {
		result.Users = append(result.Users, userJSON{user.Name, user.Read, user.Write, user.Admin})
	}
	for _, pin := range c.Pins {
		result.Pins = append(result.Pins, pinJSON{pin.Prefix, pin.Partition})
	}
	for _, n := range c.Nodes {
		result.Nodes = append(result.Nodes, nodeJSON{n.Name, n.Datacenter, n.Actor, n.Listen, n.Redis, n.HTTP, n.Hosts, n.TLSCert, n.TLSKey, n.Partitions})
	}
	return result
}
