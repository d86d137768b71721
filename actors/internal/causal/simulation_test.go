package causal_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"reflect"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/actors/internal/causal"
	"github.com/gentlerain-db/gentlerain/cluster/history"
	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed to simulate")
	seedCount = flag.Uint64("seeds", 0, "how many seeds to simulate; the default suits CI")
)

// simulation is one random run: chaos, then healing, then the verdict. All of
// it follows from the seed.
type simulation struct {
	*cluster
	random *rand.Rand
	keys   []string
	// These shape the run's chaos.
	lossRate, repeatRate, faultRate float64
	reorderDepth                    int
	faults                          []func(*server)
	// These keep the partitions' stable times apart, and a transaction's reads far apart in time.
	rareStable, slowReads bool
	// reckless lets disks be lost with writes that nobody else has. Such a run
	// may break causality, and must still converge.
	reckless bool

	stalled map[[2]*server]time.Duration
	held    []envelope
	copies  map[*server]disk
	// suspects run on an old copy and do not know it yet.
	suspects map[*server]bool
	retired  string

	sessions     []*session
	sessionCount int
	watcher      watcher
	ops          []history.Op
	writes       []*write
	// shown is the newest version of each key that a data centre has acknowledged or shown.
	shown   map[[2]string]uint64
	failure error
}

type shape struct{ datacenters, partitions, steps int }

func simulate(seed uint64, omit causal.Rule, size shape) (s *simulation, err error) {
	defer func() {
		if reason := recover(); reason != nil {
			err = fmt.Errorf("panic: %v\n%s", reason, debug.Stack())
		}
	}()
	s = &simulation{random: rand.New(rand.NewPCG(seed, 0)), stalled: map[[2]*server]time.Duration{}, copies: map[*server]disk{},
		suspects: map[*server]bool{}, shown: map[[2]string]uint64{}}
	if size == (shape{}) {
		size = shape{pick(s, 1, 2, 2, 2, 3, 3), pick(s, 1, 2, 2, 3, 3, 4), 4000}
	}
	s.cluster = newCluster(omit, size.partitions, []string{"east", "west", "north", "south", "centre"}[:size.datacenters:size.datacenters]...)
	s.config.Retention, s.fanout = pick(s, 0, 50*time.Millisecond, time.Minute), pick(s, 1, 2, 4)
	if size.partitions > 8 {
		s.fanout = 4
	}
	for _, server := range s.servers {
		server.restart()
	}
	s.runBy(50*time.Millisecond, 200*time.Millisecond)
	s.chooseChaos()
	for i := range max(size.partitions, pick(s, 2, 4, 6)) {
		s.keys = append(s.keys, fmt.Sprintf("%d/%d", i%size.partitions, i))
	}
	for range pick(s, 3, 6, 10) * (1 + size.partitions/8) {
		s.sessions = append(s.sessions, s.newSession())
	}
	for range size.steps {
		s.step()
	}
	if err := s.heal(); err != nil {
		return s, err
	}
	return s, s.verdict()
}

func pick[T any](s *simulation, choices ...T) T { return choices[s.random.IntN(len(choices))] }

func is[T proto.Message](message proto.Message) bool {
	_, ok := message.(T)
	return ok
}

func (s *simulation) chance(p float64) bool { return s.random.Float64() < p }

func (s *simulation) step() {
	s.now += time.Duration(s.random.Int64N(int64(6*time.Millisecond) / int64(max(6, len(s.servers)))))
	server := pick(s, s.servers...)
	switch roll := s.random.IntN(100); {
	case s.chance(s.faultRate):
		fault := pick(s, s.faults...)
		fault(server)
		if *seedCount == 1 {
			s.trace(fault, server)
		}
	case roll < 13:
		server.tick()
	case roll < 30:
		if server.flight != nil && !server.diskHangs {
			server.sync()
		}
	case roll < 45:
		s.act(pick(s, s.sessions...))
	case roll < 47:
		s.recoverOne(server)
	case roll < 48:
		s.watch()
	default:
		// The network keeps up however many messages a tick makes.
		for range 1 + len(s.network)/(8+len(s.servers)) {
			s.deliverOne()
		}
	}
	s.drainLocal()
}

// trace tells what a replayed run does.
func (s *simulation) trace(fault func(*server), victim *server) {
	name := runtime.FuncForPC(reflect.ValueOf(fault).Pointer()).Name()
	fmt.Printf("%v %s at %s/%d\n", s.now, name[strings.LastIndex(name, ".")+1:], victim.datacenter, victim.partition)
}

func (s *simulation) deliverOne() {
	if len(s.network) == 0 {
		return
	}
	i := s.random.IntN(min(len(s.network), s.reorderDepth))
	e := s.network[i]
	copy(s.network[1:i+1], s.network[:i])
	s.network = s.network[1:]
	betweenServers := e.from != nil && e.to != nil
	switch {
	case s.chance(s.lossRate):
	case s.rareStable && is[*peer.Stable](e.message) && s.chance(0.9):
	case s.slowReads && is[*peer.ReadKeys](e.message) && s.chance(0.5):
		s.held = append(s.held, e)
	case betweenServers && s.now < s.stalled[[2]*server{e.from, e.to}]:
		if len(s.held) < 200 && s.chance(0.5) {
			s.held = append(s.held, e)
		}
	default:
		s.deliver(e)
		if betweenServers && len(s.held) < 200 && s.chance(s.repeatRate) {
			s.held = append(s.held, e)
		}
	}
}

// recoverOne ends one server's trouble, and lets a delayed message go on.
func (s *simulation) recoverOne(server *server) {
	if !server.up() && server.datacenter != s.retired {
		server.start()
	}
	server.diskHangs = false
	s.include(server)
	for range min(len(s.held), 4) {
		i := s.random.IntN(len(s.held))
		s.network, s.held = append(s.network, s.held[i]), slices.Delete(s.held, i, i+1)
	}
}

func (s *simulation) survivors() []*server {
	return slices.DeleteFunc(slices.Clone(s.servers), func(server *server) bool { return server.datacenter == s.retired })
}

// heal ends all faults, and demands that every partition serves, that the
// stable time moves, and that garbage goes.
func (s *simulation) heal() error {
	s.network = append(s.network, s.held...)
	for _, server := range s.survivors() {
		server.frozenAt = 0
		s.recoverOne(server)
	}
	for _, session := range s.sessions {
		session.giveUp()
	}
	var goal uint64
	for _, server := range s.survivors() {
		goal = max(goal, server.rules.Status().Clock)
	}
	for attempt := 0; ; attempt++ {
		// The operator asks again, in case the only node that knew has crashed.
		if s.retired != "" {
			s.survivors()[0].rules.Retire(s.retired)
		}
		s.settle()
		s.runBy(100*time.Millisecond, 1200*time.Millisecond)
		i := slices.IndexFunc(s.survivors(), func(server *server) bool {
			status := server.rules.Status()
			return status.State != "serving" || status.StableTime <= goal || s.config.Retention == 0 && status.Versions != status.Keys
		})
		if i < 0 {
			return nil
		}
		if attempt == 60 {
			return fmt.Errorf("%s does not heal: %v", s.survivors()[i].datacenter, s.survivors()[i].rules.Status())
		}
	}
}

func (s *simulation) verdict() error {
	for _, key := range s.keys {
		var first *messages.Item
		for _, name := range s.config.Datacenters {
			if name == s.retired {
				continue
			}
			reader := s.client(name)
			reply, ok := reader.askPartition(reader.owner(key), &messages.Get{Key: []byte(key)}).answer.(*messages.GetReply)
			if !ok {
				return fmt.Errorf("%s cannot be read in %s", key, name)
			}
			if first == nil {
				first = reply.Item
			} else if shown(first) != shown(reply.Item) {
				return fmt.Errorf("%s has not converged: %v, and in %s %v", key, first, name, reply.Item)
			}
		}
		if err := s.checkWinner(key, first); err != nil && !s.reckless {
			return err
		}
	}
	if s.reckless {
		return nil
	}
	if s.failure != nil {
		return s.failure
	}
	if err := history.Check(s.ops); err != nil {
		return err
	}
	return s.checkFeed()
}

// sweep simulates seeds on two cores, and calls each with the outcome until it returns false.
func sweep(first, count uint64, omit causal.Rule, each func(seed uint64, s *simulation, err error) bool) {
	var next atomic.Uint64
	var mu sync.Mutex
	var workers sync.WaitGroup
	for range 2 {
		workers.Go(func() {
			for i := next.Add(1) - 1; i < count; i = next.Add(1) - 1 {
				s, err := simulate(first+i, omit, shape{})
				mu.Lock()
				if !each(first+i, s, err) {
					next.Store(count)
				}
				mu.Unlock()
			}
		})
	}
	workers.Wait()
}

func seeds(usual, short uint64) uint64 {
	switch {
	case *seedCount > 0:
		return *seedCount
	case testing.Short():
		return short
	}
	return usual
}

func TestSimulation(t *testing.T) {
	runs, ops, failures := 0, 0, 0
	sweep(*firstSeed, seeds(600, 40), 0, func(seed uint64, s *simulation, err error) bool {
		if runs, ops = runs+1, ops+len(s.ops); err != nil {
			failures++
			t.Errorf("%v\nreplay: go test ./actors/internal/causal -run 'TestSimulation$' -seeds 1 -seed %d", err, seed)
		}
		return failures < 5
	})
	if ops < 50*runs && runs > 10 {
		t.Errorf("%d runs made only %d operations", runs, ops)
	}
	t.Logf("%d runs, %d operations", runs, ops)
}

func TestSimulationReplaysFromItsSeed(t *testing.T) {
	for seed := range uint64(10) {
		a, _ := simulate(seed, 0, shape{})
		b, _ := simulate(seed, 0, shape{})
		if a.now != b.now || a.serial != b.serial || fmt.Sprint(a.ops) != fmt.Sprint(b.ops) {
			t.Fatalf("seed %d ran in two ways", seed)
		}
	}
}

func TestSimulationOfFiveDatacentersAndSixtyFourPartitions(t *testing.T) {
	for seed := range seeds(2, 1) {
		s, err := simulate(*firstSeed+seed, 0, shape{5, 64, 500_000})
		if err != nil {
			t.Fatalf("seed %d: %v", *firstSeed+seed, err)
		}
		t.Logf("seed %d: %d operations in %v", *firstSeed+seed, len(s.ops), s.now)
	}
}

// caughtAt is a seed that catches each rule's absence. The search begins there, and
// goes on by itself if the simulation has changed since.
var caughtAt = [...]uint64{93, 1, 1, 5, 13, 4024, 4753, 4712, 6, 443}

// With -seeds it counts the runs that catch each rule's absence. Otherwise it stops at the first.
func TestSimulationCatchesEachMissingRule(t *testing.T) {
	if testing.Short() {
		t.Skip("searches thousands of seeds")
	}
	for i, name := range []string{"1", "2", "3", "4", "5", "6", "7", "8", "9", "shown stays shown"} {
		caught, runs := 0, 0
		first := *firstSeed
		if *seedCount == 0 {
			first = max(first, caughtAt[i])
		}
		sweep(first, seeds(20_000, 0), 1<<i, func(seed uint64, _ *simulation, err error) bool {
			if runs++; err != nil {
				if _, anyway := simulate(seed, 0, shape{}); anyway != nil {
					t.Errorf("seed %d fails with every rule too: %v", seed, anyway)
				}
				if caught++; caught == 1 {
					t.Logf("without rule %s, seed %d fails", name, seed)
				}
			}
			return caught == 0 || *seedCount > 0
		})
		if t.Logf("without rule %s: %d of %d runs fail", name, caught, runs); caught == 0 {
			t.Errorf("the simulation misses the absence of rule %s", name)
		}
	}
}
