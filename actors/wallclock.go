package actors

import (
	"sync/atomic"
	"time"

	"github.com/gentlerain-db/gentlerain/actors/internal/causal"
	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

// wallClock is the node's physical clock, with any injected fault beneath and the guard's verdict on top.
type wallClock struct {
	started time.Time
	// offset is an injected error, and frozenAt the system's time when the clock was stopped, or zero.
	offset, frozenAt atomic.Int64

	// guard belongs to the clock actor. It is kept here so that a restart forgets no verdict.
	guard   causal.ClockGuard
	verdict atomic.Pointer[causal.ClockVerdict]
	offsets atomic.Pointer[[]*messages.ClockOffset]
}

func newWallClock(offset time.Duration) *wallClock {
	c := &wallClock{started: time.Now()}
	c.offset.Store(int64(offset))
	c.verdict.Store(&causal.ClockVerdict{})
	c.offsets.Store(new([]*messages.ClockOffset))
	return c
}

// read returns the wall clock since the Unix epoch, unguarded, and the monotonic one.
func (c *wallClock) read() (wall, uptime time.Duration) {
	now := time.Now()
	system := c.frozenAt.Load()
	if system == 0 {
		system = now.UnixNano()
	}
	return time.Duration(system + c.offset.Load()), now.Sub(c.started)
}

func (c *wallClock) freeze(frozen bool) {
	if frozen {
		c.frozenAt.CompareAndSwap(0, time.Now().UnixNano())
	} else {
		c.frozenAt.Store(0)
	}
}

func (c *wallClock) now() hlc.Timestamp { return timestampOf(c.verdict.Load().Now(c.read())) }

func (c *wallClock) clusterNow() hlc.Timestamp {
	return timestampOf(c.verdict.Load().ClusterNow(c.read()))
}

func (c *wallClock) uptime() time.Duration { return time.Since(c.started) }

// decided reports whether the node knows what time to use.
func (c *wallClock) decided() bool { return c.verdict.Load().Decided }

func (c *wallClock) status() *messages.ClockStatus {
	wall, _ := c.read()
	verdict := c.verdict.Load()
	return &messages.ClockStatus{Distrusted: verdict.Decided && !verdict.Trusted, Wall: int64(wall), Offsets: *c.offsets.Load()}
}

func timestampOf(sinceEpoch time.Duration) hlc.Timestamp {
	return hlc.FromTime(time.Unix(0, int64(sinceEpoch)))
}
