package tests

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/messages"
)

// awaitPartitions waits until all of a node's partitions satisfy holds.
func awaitPartitions(t *testing.T, c *clustertest.Cluster, node, what string, holds func(*messages.PartitionStatus) bool) {
	t.Helper()
	eventually(t, func() error {
		for _, p := range c.Node(node).Status().Partitions {
			if !holds(p) {
				return fmt.Errorf("%s is not %s: %v", node, what, p)
			}
		}
		return nil
	})
}

func awaitCollection(t *testing.T, c *clustertest.Cluster, node string) {
	t.Helper()
	awaitPartitions(t, c, node, "free of garbage", func(p *messages.PartitionStatus) bool { return p.Horizon != 0 && p.Versions == p.Keys })
}

// awaitReceipt waits until a node has on disk all that another data centre wrote before now.
func awaitReceipt(t *testing.T, c *clustertest.Cluster, node, from string) {
	t.Helper()
	session := c.Client(from).NewSession()
	put(t, session, "receipt", 1)
	past, err := messages.ParseToken(session.Token())
	must(t, err)
	awaitPartitions(t, c, node, "up to date", func(p *messages.PartitionStatus) bool {
		return slices.ContainsFunc(p.Replicas, func(r *messages.ReplicaStatus) bool { return r.Datacenter == from && r.Received >= past.DependencyTime })
	})
}

func TestAWipedNodeRebuildsAndPassesOnItsOldWrites(t *testing.T) {
	c := startCluster(t, threeDatacenters...)
	east := c.Client("east").NewSession()
	large := bytes.Repeat([]byte("v"), 200_000)
	for i := range 40 {
		must(t, east.Put(t.Context(), fmt.Append(nil, "large-", i), large))
	}
	put(t, east, "deleted", 1)
	must(t, east.Delete(t.Context(), []byte("deleted")))
	awaitCollection(t, c, "west-1")

	// East promises a time far ahead, and its last write reaches only west.
	c.Cut("north", "east")
	c.ShiftClock("east-1", 3*time.Second)
	put(t, east, "half-sent", 1)
	awaitReceipt(t, c, "west-1", "east")
	c.Wipe("east-1")
	c.ShiftClock("east-1", -time.Hour)
	c.StartNode("east-1")
	awaitPartitions(t, c, "east-1", "waiting for north", func(p *messages.PartitionStatus) bool {
		return p.State == "waiting" && strings.Contains(p.Detail, "waiting for north to say")
	})

	// Rebuilds are interrupted, wherever they have got to.
	c.Heal()
	awaitPartitions(t, c, "east-1", "past waiting", func(p *messages.PartitionStatus) bool { return p.State != "waiting" })
	c.Crash("east-1", "partition/0")
	c.StopNode("east-1")
	c.StartNode("east-1")
	c.WaitReady()

	for i := range 40 {
		if got, err := east.Get(t.Context(), fmt.Append(nil, "large-", i)); err != nil || !bytes.Equal(got, large) {
			t.Fatalf("large-%d has %d bytes: %v", i, len(got), err)
		}
	}
	sees(t, c.Client("north"), "half-sent", 1)
	put(t, c.Client("east").NewSession(), "half-sent", 2)
	for _, datacenter := range threeDatacenters {
		sees(t, c.Client(datacenter), "half-sent", 2)
		sees(t, c.Client(datacenter), "deleted", 0)
	}
}

func TestANodeIsWipedWhileTheOthersWork(t *testing.T) {
	c := startCluster(t, threeDatacenters...)
	w := startWorkload(t, 2, clientsOf(c, "west", "north")...)
	w.advance(1000)
	c.Wipe("east-1")
	w.advance(500)
	c.StartNode("east-1")
	c.WaitReady()
	w.advance(500)
	w.finish(c.Client("east"))
}

func TestAnOldCopyOfAFolderIsFoundOutAndMended(t *testing.T) {
	c := startCluster(t, "east", "west")
	east, old := c.Client("east").NewSession(), filepath.Join(t.TempDir(), "old")
	put(t, east, "deleted", 1)
	put(t, east, "changed", 1)
	c.StopNode("east-1")
	must(t, os.CopyFS(old, os.DirFS(c.DataDir("east-1"))))
	c.StartNode("east-1")
	must(t, east.Delete(t.Context(), []byte("deleted")))
	put(t, east, "changed", 2)
	sees(t, c.Client("west"), "changed", 2)
	awaitCollection(t, c, "west-1")

	c.Wipe("east-1")
	must(t, os.Rename(old, c.DataDir("east-1")))
	c.Cut("east")
	c.StartNode("east-1")
	put(t, c.Client("east").NewSession(), "before-contact", 1)
	c.Heal()
	for _, datacenter := range []string{"east", "west"} {
		sees(t, c.Client(datacenter), "changed", 2)
		sees(t, c.Client(datacenter), "deleted", 0)
		sees(t, c.Client(datacenter), "before-contact", 1)
	}
}

func TestADatacenterJoinsARunningCluster(t *testing.T) {
	c := startCluster(t, "east", "west")
	w := startWorkload(t, 2, clientsOf(c, "east", "west")...)
	w.advance(1000)
	c.AddDatacenter("north")
	put(t, c.Client("north").NewSession(), "from-north", 1)
	sees(t, c.Client("east"), "from-north", 1)
	w.advance(500)
	w.finish(c.Client("north"))
	awaitCollection(t, c, "north-1")
}

func TestRetiringADatacenterLetsTimeAndGarbageMove(t *testing.T) {
	c := startCluster(t, threeDatacenters...)
	c.Cut("north", "east")
	put(t, c.Client("north").NewSession(), "reached-west", 1)
	awaitReceipt(t, c, "west-1", "north")
	c.Cut("north")
	put(t, c.Client("north").NewSession(), "never-left", 1)
	c.StopNode("north-1")
	w := startWorkload(t, 2, clientsOf(c, "east", "west")...)
	put(t, c.Client("east").NewSession(), "stuck", 1)
	awaitPartitions(t, c, "west-1", "held back by north", func(p *messages.PartitionStatus) bool { return strings.Contains(p.HeldBackBy, "from north") })

	c.RetireDatacenter("north")
	sees(t, c.Client("west"), "stuck", 1)
	sees(t, c.Client("east"), "reached-west", 1)
	w.advance(300)
	w.finish()
	awaitCollection(t, c, "east-1")

	c.Heal()
	c.StartNode("north-1")
	awaitPartitions(t, c, "north-1", "refused", func(p *messages.PartitionStatus) bool {
		return p.State == "stopped" && strings.Contains(p.Detail, "retired")
	})
	if err := c.Client("north").NewSession().Put(t.Context(), []byte("late"), nil); !errors.Is(err, client.ErrStopped) {
		t.Fatalf("a write in the retired data centre gave %v", err)
	}
	c.StopNode("north-1")
	c.Reconfigure(func(cluster *config.Cluster) {
		cluster.Nodes = slices.DeleteFunc(cluster.Nodes, func(node config.Node) bool { return node.Datacenter == "north" })
	})
	c.StopNode("east-1")
	c.StartNode("east-1")
	put(t, c.Client("east").NewSession(), "after", 1)
	sees(t, c.Client("west"), "after", 1)
	sees(t, c.Client("west"), "never-left", 0)
}

// This is the runbook's procedure, step by step.
func TestAPartitionMovesToAnotherNode(t *testing.T) {
	c := clustertest.Start(t, clustertest.Options{Partitions: 3, NodesPerDatacenter: 2})
	w := startWorkload(t, 2, clientsOf(c, "east", "west")...)
	w.advance(500)
	from, to := c.Config().Owner("east", 0), c.Config().Owner("east", 0)
	for partition := 1; to.Name == from.Name; partition++ {
		to = c.Config().Owner("east", partition)
	}

	c.StopNode(from.Name)
	c.StopNode(to.Name)
	must(t, os.Rename(filepath.Join(c.DataDir(from.Name), "partition-0"), filepath.Join(c.DataDir(to.Name), "partition-0")))
	c.Reconfigure(func(cluster *config.Cluster) {
		for i, node := range cluster.Nodes {
			switch node.Name {
			case from.Name:
				cluster.Nodes[i].Partitions = slices.Clone(node.Partitions[1:])
			case to.Name:
				cluster.Nodes[i].Partitions = append([]int{0}, node.Partitions...)
			}
		}
	})
	c.StartNode(from.Name)
	c.StartNode(to.Name)
	c.WaitReady()
	w.advance(1000)
	w.finish()
	if first := c.Node(to.Name).Status().Partitions[0]; first.Partition != 0 || first.Keys == 0 {
		t.Fatalf("the new owner has %v", first)
	}
}
