package actors

import (
	"errors"
	"strings"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/messages"
)

// supervisor is the parent of a node's actors, and answers for the node as a whole.
type supervisor struct {
	node *Node
	// replicators holds the children that come and go with data centres.
	replicators map[string]*actor.PID
}

func (s *supervisor) receive(ctx actor.Context) bool {
	switch m := ctx.Message().(type) {
	case *actor.Started:
		s.spawnAll(ctx)
	case relayout:
		s.matchReplicators(ctx)
	case *messages.Status:
		status := s.node.Status()
		status.Id = m.Id
		respond(ctx, status)
	case *messages.Fault:
		faults, err := s.node.Inject(m)
		respondUnless(ctx, err, &messages.FaultReply{Id: m.Id, Faults: faults})
	case *messages.Reload:
		respondUnless(ctx, s.node.config.Reload(), &messages.Done{Id: m.Id})
	case *messages.Retire:
		respondUnless(ctx, s.node.Retire(m.Datacenter), &messages.Done{Id: m.Id})
	default:
		return false
	}
	return true
}

// respondUnless sends answer, or err in its place.
func respondUnless(ctx actor.Context, err error, answer messages.Correlated) {
	switch {
	case errors.Is(err, errNoFaults):
		answer = messages.Fail(answer.GetId(), messages.Code_CODE_FORBIDDEN, "%v", err)
	case err != nil:
		answer = messages.Fail(answer.GetId(), messages.Code_CODE_INVALID, "%v", err)
	}
	respond(ctx, answer)
}

func (s *supervisor) release(string) {}

func (s *supervisor) spawnAll(ctx actor.Context) {
	n := s.node
	s.spawn(ctx, clockName, func() behaviour { return &clock{node: n} })
	s.matchReplicators(ctx)
	for _, slot := range n.slots {
		p := slot.partition
		s.spawn(ctx, treeName(p), func() behaviour { return newTreeNode(n, p) })
		s.spawn(ctx, messages.PartitionName(p), func() behaviour { return newPartition(n, slot) })
		s.spawn(ctx, heartbeatName(p), func() behaviour { return &heartbeat{node: n, slot: slot} })
	}
	s.spawn(ctx, messages.CoordinatorName, func() behaviour { return newCoordinator(n) })
}

// matchReplicators leaves one replicator for each partition and other data centre.
func (s *supervisor) matchReplicators(ctx actor.Context) {
	n, routes, wanted := s.node, s.node.routes.Load(), map[string]*actor.PID{}
	for _, p := range routes.local {
		for _, datacenter := range routes.datacenters {
			if name := replicatorName(p, datacenter); s.replicators[name] != nil {
				wanted[name] = s.replicators[name]
			} else if datacenter != routes.layout.Datacenter {
				wanted[name] = s.spawn(ctx, name, func() behaviour { return newReplicator(n, p, datacenter) })
			}
		}
	}
	for name, pid := range s.replicators {
		if wanted[name] == nil {
			n.mu.Lock()
			delete(n.health, name)
			n.mu.Unlock()
			ctx.Stop(pid)
		}
	}
	s.replicators = wanted
}

// spawn starts a child under its own name, without the parent's that
// Proto.Actor would put before it.
func (s *supervisor) spawn(ctx actor.Context, name string, create func() behaviour) *actor.PID {
	plainName := actor.WithSpawnFunc(func(system *actor.ActorSystem, id string, props *actor.Props, parent actor.SpawnerContext) (*actor.PID, error) {
		return actor.DefaultSpawner(system, strings.TrimPrefix(id, messages.SupervisorName+"/"), props, parent)
	})
	pid, err := ctx.SpawnNamed(s.node.props(name, create, plainName, withMailbox(borrowed)), name)
	if err != nil {
		panic(err)
	}
	return pid
}
