package rig

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/gentlerain-db/gentlerain/actors"
	"github.com/gentlerain-db/gentlerain/cluster"
	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/load"
	"github.com/gentlerain-db/gentlerain/messages"
)

// Shape describes a cluster with default settings.
type Shape struct {
	// Nodes have names such as east-1, which start with their data centre's.
	// Partitions are dealt to a data centre's nodes in turn.
	Nodes      []string
	Partitions int
	Baseline   *actors.Baseline
	// ClockOffsets shifts the named nodes' clocks from the start.
	ClockOffsets map[string]time.Duration
}

// Cluster runs in this process. Unlike clustertest's, it can run a baseline,
// which no cluster file can ask for, and it stops waiting when its context ends.
type Cluster struct {
	shape   Shape
	folder  string
	config  *config.Cluster
	nodes   map[string]*cluster.Node
	clients map[string]*client.Client
}

// On returns a key prefix that is pinned to a partition.
func On(partition int) string { return fmt.Sprintf("on%d/", partition) }

// WithCluster runs a cluster for as long as use takes.
func (r Rig) WithCluster(ctx context.Context, shape Shape, use func(*Cluster) error) error {
	// An earlier cluster's garbage is not this one's to collect.
	runtime.GC()
	described, err := shape.describe()
	if err != nil {
		return err
	}
	return r.inFolder(func(folder string) error {
		c := &Cluster{shape: shape, folder: folder, config: described}
		err := c.Start(ctx)
		if err == nil {
			err = use(c)
		}
		return errors.Join(err, c.Stop())
	})
}

func (s Shape) describe() (*config.Cluster, error) {
	described := &config.Cluster{Name: "bench", Partitions: s.Partitions}
	if s.Baseline != nil {
		described.Name = actors.BaselineCluster
	}
	members := map[string][]int{}
	for i, name := range s.Nodes {
		address, err := clustertest.FreeAddress()
		if err != nil {
			return nil, err
		}
		datacenter, _, _ := strings.Cut(name, "-")
		members[datacenter] = append(members[datacenter], i)
		described.Nodes = append(described.Nodes, config.Node{Name: name, Datacenter: datacenter, Actor: address})
	}
	for partition := range s.Partitions {
		described.Pins = append(described.Pins, config.Pin{Prefix: On(partition), Partition: partition})
		for _, nodes := range members {
			owner := &described.Nodes[nodes[partition%len(nodes)]]
			owner.Partitions = append(owner.Partitions, partition)
		}
	}
	return described, described.Validate()
}

// Start starts a stopped cluster from its folders, and waits until it serves.
func (c *Cluster) Start(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, Patience)
	defer cancel()
	c.nodes, c.clients = map[string]*cluster.Node{}, map[string]*client.Client{}
	for _, name := range c.shape.Nodes {
		node, err := cluster.Start(cluster.Options{
			Config: c.config, Node: name, DataDir: filepath.Join(c.folder, name), Logger: slog.New(slog.DiscardHandler),
			AllowFaults: true, ClockOffset: c.shape.ClockOffsets[name], Baseline: c.shape.Baseline,
		})
		if err != nil {
			return err
		}
		c.nodes[name] = node
	}
	for _, node := range c.config.Nodes {
		if err := c.nodes[node.Name].WaitReady(ctx); err != nil {
			return err
		}
		if c.clients[node.Datacenter] == nil {
			connection, err := client.Dial(ctx, node.Actor, client.WithTimeout(Patience))
			if err != nil {
				return err
			}
			c.clients[node.Datacenter] = connection
		}
	}
	return nil
}

// Stop stops the clients and the nodes, and keeps the folders.
func (c *Cluster) Stop() (err error) {
	for _, connection := range c.clients {
		err = errors.Join(err, connection.Close())
	}
	for _, node := range c.nodes {
		err = errors.Join(err, node.Close())
	}
	c.nodes, c.clients = nil, nil
	return err
}

// Client returns the client of a data centre.
func (c *Cluster) Client(datacenter string) *client.Client { return c.clients[datacenter] }

// Store returns a data centre, to put load on.
func (c *Cluster) Store(datacenter string) load.Store { return load.Actors(c.clients[datacenter]) }

// Probe writes under a prefix in east, and watches west.
func (c *Cluster) Probe(prefix string) load.Probe {
	return load.Probe{Local: c.Store("east"), Remote: c.Store("west"), Prefix: prefix, Patience: Patience}
}

// Settle waits until a write in east has shown in west. Every link is then up,
// and west has all that east acknowledged before.
func (c *Cluster) Settle(ctx context.Context) error {
	_, err := c.Probe("settle/").Measure(ctx, 0)
	return err
}

// Inject injects a fault into some nodes.
func (c *Cluster) Inject(fault *messages.Fault, nodes ...string) error {
	for _, name := range nodes {
		if _, err := c.nodes[name].Inject(fault); err != nil {
			return err
		}
	}
	return nil
}
