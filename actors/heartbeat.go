package actors

import (
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/messages/peer"
)

// idleInterval takes the place of Δ while nobody writes. Heartbeats are all of an
// idle node's work, and the first write afterwards takes a tick or two of these to be seen.
const idleInterval = 25 * time.Millisecond

// heartbeat is a partition's timer. It ticks every Δ, and marks a tick every θ.
type heartbeat struct {
	node  *Node
	slot  *slot
	alarm alarm
	// round numbers the θ in which the partition last reported.
	round int64
}

var plainTick, reportTick = &peer.Tick{}, &peer.Tick{Report: true}

func (h *heartbeat) receive(ctx actor.Context) bool {
	switch m := ctx.Message().(type) {
	case *actor.Started:
	case *alarm:
		if !h.alarm.rang(m) {
			return true
		}
	default:
		return false
	}
	// Ticks fall on multiples of Δ, so a node's partitions wake together and their
	// heartbeats share a frame. The wait itself is on the monotonic clock.
	now, config := time.Now().UnixNano(), &h.node.config
	interval := config.HeartbeatInterval
	if h.slot.idle.Load() {
		interval = max(interval, idleInterval)
	}
	h.alarm.set(ctx, interval-time.Duration(now)%interval)
	if h.slot.ticking.CompareAndSwap(false, true) {
		tick := plainTick
		if round := now / int64(config.StableInterval); round != h.round {
			tick, h.round = reportTick, round
		}
		ctx.Send(h.node.routes.Load().partition(h.slot.partition), tick)
	}
	return true
}

func (h *heartbeat) release(string) { h.alarm.stop() }
