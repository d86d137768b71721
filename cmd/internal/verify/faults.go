package verify

import (
	"context"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/cluster/config"
)

const (
	// A fault begins about every meanPause, and at most overlap are in force at
	// once, which leaves the sessions enough to do.
	meanPause = 200 * time.Millisecond
	overlap   = 2
	maxDelay  = 50 * time.Millisecond
	// wipePatience is how long the sessions are held for replication to catch up.
	wipePatience = 3 * time.Second
	year         = 365 * 24 * time.Hour
)

// saboteur injects faults into a throw-away cluster, from one goroutine.
type saboteur struct {
	*run
	cluster *clustertest.Cluster
	random  *rand.Rand
	stopped map[string]bool
	// mends holds, oldest first, what undoes each fault in force.
	mends []func()
}

// A fault returns what mends it, or nil if it cannot be injected now. All its
// choices come from roll, so that timing does not change what a seed draws.
type fault struct {
	kind   string
	inject func(s *saboteur, ctx context.Context, node config.Node, roll int) (mend func())
}

// deck is dealt whole, in random order, so that even a short run meets every kind.
var deck = []fault{
	{"crash", (*saboteur).crashPartition}, {"crash", (*saboteur).crashPartition},
	{"crash", (*saboteur).crashAny}, {"crash", (*saboteur).crashAny},
	{"cut", (*saboteur).cut}, {"cut", (*saboteur).cut},
	{"delay", (*saboteur).delay},
	{"clock shift", (*saboteur).shift},
	{"clock leap", (*saboteur).leap},
	{"clock freeze", (*saboteur).freeze},
	{"restart", (*saboteur).restart},
	{"wipe", (*saboteur).wipe},
}

func (s *saboteur) disturb(ctx context.Context) {
	nodes := s.cluster.Config().Nodes
	for ctx.Err() == nil {
		for _, card := range s.random.Perm(len(deck)) {
			node, roll := nodes[s.random.IntN(len(nodes))], int(s.random.Int32())
			before := s.answers.Load()
			if !pause(ctx, time.Duration(s.random.Int64N(int64(2*meanPause)))) {
				break
			}
			if s.mendDownTo(overlap - 1); !s.awaitAnswers(ctx, before) {
				break
			}
			if mend := deck[card].inject(s, ctx, node, roll); mend != nil {
				s.mends = append(s.mends, mend)
				s.count(s.result.Faults, deck[card].kind)
			}
		}
	}
	s.mendDownTo(0)
}

func (s *saboteur) mendDownTo(count int) {
	for ; len(s.mends) > count; s.mends = s.mends[1:] {
		s.mends[0]()
	}
}

func pick[T any](roll int, choices ...T) T { return choices[roll%len(choices)] }

func mendsItself() {}

func (s *saboteur) crashPartition(_ context.Context, node config.Node, roll int) func() {
	return s.crash(node, "partition/", roll)
}

func (s *saboteur) crashAny(_ context.Context, node config.Node, roll int) func() {
	return s.crash(node, "", roll)
}

func (s *saboteur) crash(node config.Node, prefix string, roll int) func() {
	if s.stopped[node.Name] {
		return nil
	}
	var names []string
	for _, actor := range s.cluster.Node(node.Name).Status().Actors {
		if strings.HasPrefix(actor.Name, prefix) {
			names = append(names, actor.Name)
		}
	}
	if len(names) == 0 {
		return nil
	}
	s.cluster.Crash(node.Name, pick(roll, names...))
	return mendsItself
}

// cut parts a data centre from one other, or from all.
func (s *saboteur) cut(_ context.Context, node config.Node, roll int) func() {
	if len(s.datacenters) == 1 {
		return nil
	}
	if other := pick(roll, s.datacenters...).Name(); other != node.Datacenter {
		s.cluster.Cut(node.Datacenter, other)
	} else {
		s.cluster.Cut(node.Datacenter)
	}
	return s.cluster.Heal
}

func (s *saboteur) delay(_ context.Context, _ config.Node, roll int) func() {
	if len(s.datacenters) == 1 {
		return nil
	}
	s.cluster.Delay(time.Millisecond + time.Duration(roll)%maxDelay)
	return func() { s.cluster.Delay(0) }
}

func (s *saboteur) shift(_ context.Context, node config.Node, roll int) func() {
	return s.setClock(node, pick(roll, -10*time.Second, -time.Second, -100*time.Millisecond, 100*time.Millisecond, time.Second))
}

func (s *saboteur) leap(_ context.Context, node config.Node, roll int) func() {
	return s.setClock(node, pick(roll, -24*time.Hour, -time.Hour, time.Hour, year))
}

func (s *saboteur) setClock(node config.Node, offset time.Duration) func() {
	s.cluster.ShiftClock(node.Name, offset)
	return func() { s.cluster.ShiftClock(node.Name, 0) }
}

func (s *saboteur) freeze(_ context.Context, node config.Node, _ int) func() {
	s.cluster.FreezeClock(node.Name, true)
	return func() { s.cluster.FreezeClock(node.Name, false) }
}

func (s *saboteur) restart(_ context.Context, node config.Node, _ int) func() {
	if s.stopped[node.Name] {
		return nil
	}
	s.cluster.StopNode(node.Name)
	s.stopped[node.Name] = true
	return func() {
		s.cluster.StartNode(node.Name)
		delete(s.stopped, node.Name)
	}
}

// wipe destroys a node's folder, but only once its replicas have all that it
// wrote: the store does not promise to keep a write that never left a lost disk.
// The sessions are held until then, and run again during the rebuild.
func (s *saboteur) wipe(ctx context.Context, node config.Node, _ int) func() {
	if len(s.datacenters) == 1 {
		return nil
	}
	s.mendDownTo(0)
	s.gate.Lock()
	defer s.gate.Unlock()
	ctx, cancel := context.WithTimeout(ctx, wipePatience)
	defer cancel()
	// Whatever a session wrote or read there is at or below these clocks.
	clocks := map[uint32]uint64{}
	for !s.replicated(node, clocks) {
		if !pause(ctx, pollInterval) {
			return nil
		}
	}
	s.cluster.Wipe(node.Name)
	s.cluster.StartNode(node.Name)
	return mendsItself
}

// replicated notes each partition's clock when first every node serves, and
// reports whether all replicas have acknowledged that much.
func (s *saboteur) replicated(node config.Node, clocks map[uint32]uint64) bool {
	for _, other := range s.cluster.Config().Nodes {
		if !s.cluster.Node(other.Name).Status().Ready {
			return false
		}
	}
	status := s.cluster.Node(node.Name).Status()
	safe := status.Ready
	for _, partition := range status.Partitions {
		if status.Ready && clocks[partition.Partition] == 0 {
			clocks[partition.Partition] = partition.Clock
		}
		safe = safe && len(partition.Replicas) == len(s.datacenters)-1
		for _, replica := range partition.Replicas {
			safe = safe && replica.Backlog == 0 && replica.Acknowledged >= clocks[partition.Partition]
		}
	}
	return safe
}
