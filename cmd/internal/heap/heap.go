// Package heap paces Go's garbage collector for a process that runs nodes.
//
// By default the collector runs each time the heap doubles. Most of a node's
// heap is its data, which so is scanned over and over for a little garbage.
package heap

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	// maxHeadroom is the most garbage allowed between collections beyond Go's own pace.
	maxHeadroom = 512 << 20
	// A small heap grows fivefold at most, so that an idle node stays small.
	leastPercent, mostPercent = 100, 400
	interval                  = time.Second
)

// Pace lets garbage take the room of a small heap until ctx ends. It adds at
// most half of maxMemory, and does nothing if GOGC is set.
func Pace(ctx context.Context, maxMemory uint64) {
	if os.Getenv("GOGC") != "" {
		return
	}
	live, set := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}, leastPercent
	defer debug.SetGCPercent(leastPercent)
	for {
		metrics.Read(live)
		// Setting it stops the world, so only a change is set.
		if wanted := percent(live[0].Value.Uint64(), maxMemory); wanted != set {
			set = wanted
			debug.SetGCPercent(set)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(interval):
		}
	}
}

func percent(live, maxMemory uint64) int {
	return int(min(max(100*min(maxHeadroom, maxMemory/2)/max(live, 1), leastPercent), mostPercent))
}
