package actors

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"
)

// countedHeartbeat counts every ring, its predecessors' too.
type countedHeartbeat struct {
	heartbeat
	rings *atomic.Int64
}

func (h *countedHeartbeat) receive(ctx actor.Context) bool {
	if _, ring := ctx.Message().(*alarm); ring {
		h.rings.Add(1)
	}
	return h.heartbeat.receive(ctx)
}

func TestARestartedHeartbeatHasOneTimer(t *testing.T) {
	n := startNode(t, t.TempDir(), nil)
	const name, crashes = "heartbeat/counted", 8
	var rings atomic.Int64
	pid, err := n.system.Root.SpawnNamed(n.props(name, func() behaviour {
		return &countedHeartbeat{heartbeat{node: n.Node, slot: n.slots[0]}, &rings}
	}, actor.WithGuardian(backoff{n.Node})), name)
	if err != nil {
		t.Fatal(err)
	}
	defer n.system.Root.Stop(pid)
	for i := range uint64(crashes) {
		n.crash(name)
		n.await("a restart", func() bool {
			n.mu.Lock()
			defer n.mu.Unlock()
			return n.health[name].restarts > i && n.health[name].running.Load()
		})
	}
	// A slow machine only makes the rings fewer.
	started, before := time.Now(), rings.Load()
	n.await("more ticks", func() bool { return rings.Load() >= before+40 })
	if got, intervals := rings.Load()-before, int64(time.Since(started)/n.config.HeartbeatInterval); got > intervals+intervals/2+2 {
		t.Fatalf("%d rings in %d intervals", got, intervals)
	}
}
