package actors

import (
	"sync/atomic"
	"time"

	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

// wallClock is the node's physical clock.
type wallClock struct {
	started time.Time
	// offset is an injected error.
	offset atomic.Int64
}

func newWallClock() *wallClock { return &wallClock{started: time.Now()} }

func (c *wallClock) now() hlc.Timestamp {
	return hlc.FromTime(time.Now().Add(time.Duration(c.offset.Load())))
}

func (c *wallClock) uptime() time.Duration { return time.Since(c.started) }
