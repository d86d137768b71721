package redis

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
)

const (
	// rebuildLimit is how long commands wait for a partition that is out of reach
	// at the start. It is below retryLimit, so that the first command succeeds.
	rebuildLimit = 1500 * time.Millisecond
	firstPause   = time.Millisecond
	maxPause     = 50 * time.Millisecond
)

// floor is the causal past of every command that the node has answered.
type floor struct {
	dependency, stable atomic.Uint64
	// rebuilt says that it covers what was answered before the node started, as
	// far as the partitions within reach can tell.
	rebuilt atomic.Bool
}

// merge must come before the reply that s belongs to is written. It raises the
// stable time first and load reads it last, so that no session has a dependency
// without the stable time that shows its causes.
func (f *floor) merge(s *messages.Session) {
	raise(&f.stable, s.GetStableTime())
	raise(&f.dependency, s.GetDependencyTime())
}

func (f *floor) load(into *messages.Session, layout *messages.Welcome) {
	into.Cluster, into.Datacenter = layout.Cluster, layout.Datacenter
	into.DependencyTime = f.dependency.Load()
	into.StableTime = f.stable.Load()
}

func raise(value *atomic.Uint64, to uint64) {
	for old := value.Load(); old < to && !value.CompareAndSwap(old, to); {
		old = value.Load()
	}
}

// rebuildFloor asks each partition of the data centre for all that it has ever
// shown. It waits for this node's own to load, and then briefly for the others.
func (s *Server) rebuildFloor() {
	var missing atomic.Int64
	count := len(s.currentRoutes().partitions)
	missing.Store(int64(count))
	for partition := range count {
		s.workers.Go(func() {
			if s.probe(partition) && missing.Add(-1) == 0 && s.floor.rebuilt.Swap(true) {
				s.log.Info("the Redis port has now heard from every partition of its data centre")
			}
		})
	}
	for loaded := time.Now(); time.Since(loaded) < rebuildLimit; {
		if !s.pause(maxPause) || s.floor.rebuilt.Load() {
			return
		}
		if slices.ContainsFunc(s.options.Status().Partitions, func(p *messages.PartitionStatus) bool { return p.State == "loading" }) {
			loaded = time.Now()
		}
	}
	if !s.floor.rebuilt.Swap(true) {
		s.log.Warn("the Redis port serves without word from some partitions; until they answer, commands may not follow what those showed before this start",
			"partitions", missing.Load())
	}
}

// probe reports false if the server stops before the partition answers.
func (s *Server) probe(partition int) bool {
	for pause := firstPause; ; pause = min(2*pause, maxPause) {
		ctx, cancel := context.WithTimeout(s.ctx, answerLimit)
		answer, _ := s.remote.Call(ctx, s.currentRoutes().to(partition).pid, func(id uint64) messages.Correlated { return &messages.Await{Id: id} })
		cancel()
		if reply, ok := answer.(*messages.AwaitReply); ok {
			s.floor.merge(reply.Session)
			return true
		}
		if !s.pause(pause) {
			return false
		}
	}
}
