package clustertest

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/messages"
)

const retirePoll = 20 * time.Millisecond

func (c *Cluster) nodeNames() (names []string) {
	for _, node := range c.Config().Nodes {
		names = append(names, node.Name)
	}
	return names
}

func (c *Cluster) nodesOf(datacenter string) (names []string) {
	for _, node := range c.Config().Nodes {
		if node.Datacenter == datacenter {
			names = append(names, node.Name)
		}
	}
	if len(names) == 0 {
		c.fail(fmt.Errorf("the cluster has no data centre %q; use one of %v", datacenter, c.Config().Datacenters()))
	}
	return names
}

// Wipe stops a node and destroys its folder. StartNode then makes it rebuild from its replicas.
func (c *Cluster) Wipe(node string) {
	c.StopNode(node)
	c.must(os.RemoveAll(c.DataDir(node)))
}

// Reconfigure changes a copy of the cluster's description, as editing the
// cluster file would, and makes the running nodes reload it. First stop the
// nodes whose own settings change.
func (c *Cluster) Reconfigure(change func(*config.Cluster)) {
	next := *c.Config()
	next.Nodes = slices.Clone(next.Nodes)
	change(&next)
	c.must(next.Validate())
	c.mu.Lock()
	c.config = &next
	c.mu.Unlock()
	var err error
	for _, node := range c.running() {
		err = errors.Join(err, node.Reload())
	}
	c.must(err)
}

// AddDatacenter adds a data centre of one node, and waits until it serves.
func (c *Cluster) AddDatacenter(name string) {
	nodes, err := newNodes(name, 1)
	c.must(err)
	c.Reconfigure(func(cluster *config.Cluster) { cluster.Nodes = append(cluster.Nodes, nodes...) })
	c.StartNode(nodes[0].Name)
	c.WaitReady()
}

// RetireDatacenter retires a data centre for good, and waits until every
// running node of the others has. Its nodes stay in the description.
func (c *Cluster) RetireDatacenter(name string) {
	ctx, cancel := context.WithTimeout(context.Background(), startLimit)
	defer cancel()
	for pending := true; pending; {
		pending = false
		for _, node := range c.running() {
			status := node.Status()
			if status.Datacenter != name && slices.ContainsFunc(status.Partitions, func(p *messages.PartitionStatus) bool { return !hasRetired(p, name) }) {
				pending = true
				c.must(node.Retire(name))
			}
		}
		select {
		case <-time.After(retirePoll):
		case <-ctx.Done():
			c.fail(fmt.Errorf("%s is not retired after %v; every node of the other data centres must run and be in reach", name, startLimit))
		}
	}
}

func hasRetired(partition *messages.PartitionStatus, datacenter string) bool {
	return slices.ContainsFunc(partition.Replicas, func(r *messages.ReplicaStatus) bool { return r.Datacenter == datacenter && r.Membership == "retired" })
}
