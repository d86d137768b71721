package actors

import (
	"math/rand/v2"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/actors/internal/causal"
	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

// world is the part of the rules' surroundings that a whole node shares.
type world struct{ node *Node }

func (w world) Now() hlc.Timestamp        { return w.node.clock.now() }
func (w world) ClusterNow() hlc.Timestamp { return w.node.clock.clusterNow() }
func (w world) Uptime() time.Duration     { return w.node.clock.uptime() }
func (w world) Random() uint64            { return rand.Uint64() }

func (w world) Memory() (used, limit int64) { return w.node.memory.Load(), w.node.config.MaxMemory }

func (w world) Reply(to causal.Caller, answer messages.Correlated) {
	if pid := to.(*actor.PID); pid != nil {
		w.node.system.Root.Send(pid, answer)
	}
}
