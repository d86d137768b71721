package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster/config"
)

// maxGenerated keeps a mistyped count from being laid out before it is refused.
const maxGenerated = 1024

// layoutFlags describe a cluster on this machine, for dev and init.
type layoutFlags struct {
	datacenters string
	partitions  int
	actorPort   uint16
	redisPort   uint16
	httpPort    uint16
}

func (f *layoutFlags) register(command *cobra.Command) {
	flags := command.Flags()
	flags.StringVar(&f.datacenters, "datacenters", "3", "how many data centres, or their `names` with commas")
	flags.IntVar(&f.partitions, "partitions", 2, "how many partitions in each data centre")
	flags.Uint16Var(&f.actorPort, "actor-port", 7380, "the first node's actor `port`; the others count up from it")
	flags.Uint16Var(&f.redisPort, "redis-port", 6380, "the first node's Redis `port`, or 0 for none")
	flags.Uint16Var(&f.httpPort, "http-port", 8380, "the first node's HTTP `port`, or 0 for none")
}

func (f *layoutFlags) datacenterNames() ([]string, error) {
	count, err := strconv.Atoi(strings.TrimSpace(f.datacenters))
	if err != nil {
		names := strings.Split(f.datacenters, ",")
		for i, name := range names {
			if names[i] = strings.TrimSpace(name); names[i] == "" || slices.Contains(names[:i], names[i]) {
				return nil, fmt.Errorf("--datacenters %q has an empty or repeated name; give a count, or names such as east,west", f.datacenters)
			}
		}
		return names, nil
	}
	if count < 1 || count > maxGenerated {
		return nil, fmt.Errorf("--datacenters is %d; give a small count, or names such as east,west", count)
	}
	names := []string{"east", "west", "north", "south"}
	for len(names) < count {
		names = append(names, fmt.Sprintf("dc%d", len(names)+1))
	}
	return names[:count], nil
}

// build lays out a valid cluster on the loopback interface.
func (f *layoutFlags) build(name string, nodesEach int) (*config.Cluster, error) {
	datacenters, err := f.datacenterNames()
	if err != nil {
		return nil, err
	}
	if f.partitions < 1 {
		return nil, fmt.Errorf("--partitions is %d; use 1 or more", f.partitions)
	}
	described := &config.Cluster{Name: name, Partitions: f.partitions}
	for _, datacenter := range datacenters {
		for number := 1; number <= nodesEach; number++ {
			described.Nodes = append(described.Nodes, config.Node{Name: fmt.Sprintf("%s-%d", datacenter, number), Datacenter: datacenter})
		}
	}
	return described, f.assignPorts(described)
}

// assignPorts gives the nodes consecutive ports, and validates the result.
func (f *layoutFlags) assignPorts(described *config.Cluster) error {
	if f.actorPort == 0 || int(max(f.actorPort, f.redisPort, f.httpPort))+len(described.Nodes)-1 > math.MaxUint16 {
		return fmt.Errorf("the ports of %s must lie from 1 to 65535; change --actor-port, --redis-port or --http-port", counted(len(described.Nodes), "node"))
	}
	for i := range described.Nodes {
		address := func(first uint16) string {
			if first == 0 {
				return ""
			}
			return fmt.Sprintf("127.0.0.1:%d", int(first)+i)
		}
		node := &described.Nodes[i]
		node.Actor, node.Listen, node.Redis, node.HTTP = address(f.actorPort), "", address(f.redisPort), address(f.httpPort)
	}
	return described.Validate()
}
