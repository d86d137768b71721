package actors

import (
	"log/slog"
	"maps"
	"slices"

	"github.com/gentlerain-db/gentlerain/messages"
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
	n.config.Describe(status)
	return status
}

// logChanges writes one line for each change of a partition's state.
func logChanges(log *slog.Logger, before, after *messages.PartitionStatus) {
	switch {
	case before.State != after.State && after.Detail == "":
		log.Info("partition is "+after.State, "partition", after.Partition, "keys", after.Keys)
	case before.State != after.State:
		log.Warn("partition is "+after.State, "partition", after.Partition, "detail", after.Detail)
	case before.Detail == "" && after.Detail != "":
		log.Warn("partition refuses writes", "partition", after.Partition, "cause", after.Detail)
	case before.Detail != "" && after.Detail == "":
		log.Info("partition takes writes again", "partition", after.Partition)
	}
	switch {
	case before.HeldBackBy == "" && after.HeldBackBy != "":
		log.Warn("stable time is held back", "partition", after.Partition, "by", after.HeldBackBy)
	case before.HeldBackBy != "" && after.HeldBackBy == "":
		log.Info("stable time moves again", "partition", after.Partition)
	}
}
