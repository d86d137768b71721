package actors

import (
	"strings"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/messages"
)

// supervisor is the parent of a node's actors, and answers for the node as a whole.
type supervisor struct {
	node *Node
}

func (s *supervisor) receive(ctx actor.Context) bool {
	switch m := ctx.Message().(type) {
	case *actor.Started:
		s.spawnAll(ctx)
	case *messages.Status:
		status := s.node.Status()
		status.Id = m.Id
		respond(ctx, status)
	default:
		return false
	}
	return true
}

func (s *supervisor) release(string) {}

func (s *supervisor) spawnAll(ctx actor.Context) {
	n := s.node
	routes := n.routes.Load()
	// These only pass a message on, which costs less than waking a goroutine.
	inline := actor.WithDispatcher(actor.NewSynchronizedDispatcher(300))
	for _, slot := range n.slots {
		p := slot.partition
		for _, datacenter := range routes.datacenters {
			if datacenter != routes.layout.Datacenter {
				s.spawn(ctx, replicatorName(p, datacenter), func() behaviour { return newReplicator(n, p, datacenter) }, inline)
			}
		}
		s.spawn(ctx, treeName(p), func() behaviour { return newTreeNode(n, p) }, inline)
		s.spawn(ctx, messages.PartitionName(p), func() behaviour { return &partition{world: world{n}, slot: slot} })
		s.spawn(ctx, heartbeatName(p), func() behaviour { return &heartbeat{node: n, slot: slot} }, inline)
	}
	s.spawn(ctx, messages.CoordinatorName, func() behaviour { return newCoordinator(n) })
}

// spawn starts a child under its own name, without the parent's that
// Proto.Actor would put before it.
func (s *supervisor) spawn(ctx actor.Context, name string, create func() behaviour, options ...actor.PropsOption) {
	options = append(options, actor.WithSpawnFunc(func(system *actor.ActorSystem, id string, props *actor.Props, parent actor.SpawnerContext) (*actor.PID, error) {
		return actor.DefaultSpawner(system, strings.TrimPrefix(id, messages.SupervisorName+"/"), props, parent)
	}))
	if _, err := ctx.SpawnNamed(s.node.props(name, create, options...), name); err != nil {
		panic(err)
	}
}
