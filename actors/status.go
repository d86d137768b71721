package actors

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

// Status describes the node. It asks no actor, so it works while any is down.
// The caller must not change the partitions in it.
func (n *Node) Status() *messages.StatusReply {
	layout := n.config.Layout
	status := &messages.StatusReply{Cluster: layout.Cluster, Node: layout.Node, Datacenter: layout.Datacenter, Ready: true}
	for _, s := range n.slots {
		partition := s.status.Load()
		status.Partitions = append(status.Partitions, partition)
		status.Ready = status.Ready && partition.State == "serving"
	}
	status.MemoryBytes, status.MaxMemoryBytes = uint64(n.memory.Load()), uint64(n.config.MaxMemory)
	status.Clock = n.clock.status()
	n.mu.Lock()
	status.Faults = n.faults()
	for _, name := range slices.Sorted(maps.Keys(n.health)) {
		h := n.health[name]
		status.Actors = append(status.Actors, &messages.ActorStatus{Name: name, Restarts: h.restarts, Running: h.running.Load()})
	}
	coordinator := n.health[messages.CoordinatorName]
	status.Ready = status.Ready && coordinator != nil && coordinator.running.Load()
	n.mu.Unlock()
	status.Flows = flowsOf(status.Partitions)
	n.config.Describe(status)
	for i, partition := range status.Partitions {
		status.Partitions[i] = nameNodes(partition, n.Layout(), status.Links)
	}
	return status
}

func flowsOf(partitions []*messages.PartitionStatus) []*messages.FlowStatus {
	flows := map[string]*messages.FlowStatus{}
	for _, partition := range partitions {
		for _, replica := range partition.Replicas {
			if replica.Membership != "active" {
				continue
			}
			lag := time.Duration(replica.SilentMillis) * time.Millisecond
			if replica.Received != 0 {
				lag = hlc.Timestamp(partition.Clock).Sub(hlc.Timestamp(replica.Received))
			}
			sofar := flows[replica.Datacenter]
			flows[replica.Datacenter] = &messages.FlowStatus{
				Datacenter: replica.Datacenter, LagNanos: max(sofar.GetLagNanos(), int64(lag)), Backlog: sofar.GetBacklog() + replica.Backlog,
			}
		}
	}
	return slices.SortedFunc(maps.Values(flows), func(a, b *messages.FlowStatus) int { return cmp.Compare(a.Datacenter, b.Datacenter) })
}

// nameNodes completes HeldBackBy. The rules know only partitions and data
// centres, and an operator mends nodes and the connections between them.
func nameNodes(partition *messages.PartitionStatus, layout *messages.Welcome, links []*messages.LinkStatus) *messages.PartitionStatus {
	awaited := partition.HeldBackByPartition
	if awaited == nil {
		return partition
	}
	owner := func(datacenter string) string {
		for _, node := range layout.Nodes {
			if node.Datacenter == datacenter && slices.Contains(node.Partitions, awaited.Partition) {
				return node.Name
			}
		}
		return ""
	}
	culprit := owner(awaited.Datacenter)
	if culprit == "" {
		return partition
	}
	named := proto.CloneOf(partition)
	if named.HeldBackByNode = culprit; awaited.Datacenter == layout.Datacenter {
		named.HeldBackBy += fmt.Sprintf(" (node %s)", culprit)
	} else {
		named.HeldBackBy += fmt.Sprintf(" (node %s to node %s)", culprit, owner(layout.Datacenter))
	}
	for _, link := range links {
		if link.Node == culprit && !link.Connected {
			named.HeldBackBy += fmt.Sprintf("; %s cannot reach %s: %s", layout.Node, culprit, link.Problem)
		}
	}
	return named
}
