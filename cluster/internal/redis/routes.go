package redis

import (
	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/messages"
)

// anyPartition stands for the coordinator, which serves keys of several partitions.
const anyPartition = -1

// target is an actor of this data centre.
type target struct {
	pid   *actor.PID
	local bool
}

// routes is made from a layout, and never changed.
type routes struct {
	layout      *messages.Welcome
	coordinator target
	partitions  []target
	// allLocal says that this node holds its whole data centre.
	allLocal bool
}

func (s *Server) currentRoutes() *routes {
	layout, system := s.options.Layout(), s.options.System
	if r := s.routes.Load(); r != nil && r.layout == layout {
		return r
	}
	r := &routes{
		layout: layout, allLocal: true, partitions: make([]target, layout.Placement.Partitions),
		coordinator: target{system.NewLocalPID(messages.CoordinatorName), true},
	}
	for _, node := range layout.Nodes {
		for _, p := range node.Partitions {
			switch name := messages.PartitionName(int(p)); {
			case node.Name == layout.Node:
				r.partitions[p] = target{system.NewLocalPID(name), true}
			case node.Datacenter == layout.Datacenter:
				r.partitions[p], r.allLocal = target{pid: actor.NewPID(node.Address, name)}, false
			}
		}
	}
	s.routes.Store(r)
	return r
}

func (r *routes) to(partition int) target {
	if partition == anyPartition {
		return r.coordinator
	}
	return r.partitions[partition]
}

// partitionOf returns the partition of every stride-th argument, or anyPartition if they differ.
func (r *routes) partitionOf(args [][]byte, stride int) int {
	partition := r.layout.Placement.PartitionOf(args[0])
	for i := stride; i < len(args); i += stride {
		if r.layout.Placement.PartitionOf(args[i]) != partition {
			return anyPartition
		}
	}
	return partition
}
