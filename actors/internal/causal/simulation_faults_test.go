package causal_test

import (
	"slices"
	"time"

	"github.com/gentlerain-db/gentlerain/actors/internal/causal"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

// chooseChaos gives each run its own mix. A run with every fault at once gets
// little done, and so finds little.
func (s *simulation) chooseChaos() {
	s.lossRate, s.repeatRate = pick(s, 0, 0, 0.01, 0.1), pick(s, 0, 0.02, 0.1)
	s.reorderDepth, s.faultRate = pick(s, 1, 4, 30), pick(s, 0.003, 0.01, 0.02)*6/float64(max(6, len(s.servers)/4))
	s.rareStable, s.slowReads = s.chance(0.4), s.chance(0.5)
	if s.chance(0.5) {
		pick(s, s.servers...).skew = 400 * time.Millisecond
	}
	s.faults = []func(*server){s.stallLink}
	for _, fault := range []func(*server){s.crashNode, s.crashActor, s.bendClock, s.bendClock, s.hangDisk, s.runOutOfDisk, s.isolate} {
		if s.chance(0.5) {
			s.faults = append(s.faults, fault)
		}
	}
	if len(s.config.Datacenters) == 1 {
		return
	}
	for _, fault := range []func(*server){s.wipe, s.restoreOldCopy, s.addDatacenter, s.retireDatacenter} {
		if s.chance(0.2) {
			s.faults = append(s.faults, fault)
		}
	}
	s.reckless = s.chance(0.1)
}

func (s *simulation) while() time.Duration {
	return s.now + time.Duration(s.random.Int64N(int64(pick(s, 50*time.Millisecond, 400*time.Millisecond))))
}

func (s *simulation) stallLink(to *server) {
	s.stalled[[2]*server{pick(s, s.byName[to.datacenter]...), to}] = s.while()
	if s.chance(0.5) {
		s.stalled[[2]*server{s.at(pick(s, s.config.Datacenters...), to.partition), to}] = s.while()
	}
}

func (s *simulation) isolate(victim *server) {
	until := s.while()
	for _, name := range s.config.Datacenters {
		for _, inside := range s.byName[victim.datacenter] {
			if outside := s.at(name, inside.partition); outside != inside {
				s.stalled[[2]*server{inside, outside}], s.stalled[[2]*server{outside, inside}] = until, until
			}
		}
	}
}

// crashNode loses the unsynced batch, or by luck keeps it.
func (s *simulation) crashNode(victim *server) {
	if victim.flight != nil && s.chance(0.3) {
		victim.disk.apply(victim.flight)
	}
	victim.crash()
	if s.chance(0.7) && victim.datacenter != s.retired {
		victim.start()
	}
}

func (s *simulation) crashActor(victim *server) {
	if !victim.up() {
		return
	}
	switch s.random.IntN(4) {
	case 0:
		clear(victim.links)
	case 1:
		victim.restartTree()
	case 2:
		victim.reads.Abandon("restarting")
		victim.reads = causal.NewCoordinator(victim.config(), victim)
	default:
		victim.rules.Abandon("restarting")
		if victim.flight != nil {
			victim.disk.apply(victim.flight)
		}
		links, tree := victim.links, victim.tree
		victim.restart()
		victim.links, victim.tree = links, tree
	}
}

func (s *simulation) bendClock(victim *server) {
	victim.frozenAt = 0
	victim.skew = pick(s, 0, 20*time.Millisecond, 100*time.Millisecond, 300*time.Millisecond, 2*time.Second, -time.Second, -time.Hour, victim.skew+time.Second)
	if s.chance(0.1) {
		victim.frozenAt = victim.Now()
	}
}

func (s *simulation) hangDisk(victim *server) { victim.diskHangs = true }

func (s *simulation) runOutOfDisk(victim *server) {
	if victim.flight != nil {
		victim.fillDisk()
	}
}

// replicasOf returns the same partition in the other data centres, if all of them are sound.
func (s *simulation) replicasOf(victim *server) (replicas []*server, sound bool) {
	for _, name := range s.config.Datacenters {
		replica := s.at(name, victim.partition)
		if !replica.up() || !replica.rules.Serving() || s.suspect(replica) || replica.disk.saved().Condition != peer.Condition_CONDITION_WHOLE || replica.disk.state == nil {
			return nil, false
		}
		if replica != victim {
			replicas = append(replicas, replica)
		}
	}
	return replicas, s.retired == ""
}

func memberOn(replica, of *server) *peer.Member {
	for _, member := range replica.disk.saved().Members {
		if member.Datacenter == of.datacenter {
			return member
		}
	}
	return nil
}

// writesHaveLeft reports whether some replica has every write that the victim took.
func writesHaveLeft(victim *server, replicas []*server) bool {
	var newest uint64
	for v := range victim.disk.versions {
		if v.Origin() == victim.datacenter {
			newest = max(newest, uint64(v.Time()))
		}
	}
	return slices.ContainsFunc(replicas, func(replica *server) bool { return memberOn(replica, victim).GetReceived() >= newest })
}

func (s *simulation) wipe(victim *server) {
	if replicas, sound := s.replicasOf(victim); sound && (s.reckless || writesHaveLeft(victim, replicas)) {
		delete(s.copies, victim)
		victim.restartFrom(emptyDisk())
	}
}

func (s *simulation) restoreOldCopy(victim *server) {
	replicas, sound := s.replicasOf(victim)
	old, taken := s.copies[victim]
	if !sound {
		return
	}
	if !taken {
		s.copies[victim] = victim.disk.copy()
		return
	}
	// A replica that heard nothing after the copy cannot tell, which is a stated limit.
	deceived := slices.ContainsFunc(replicas, func(replica *server) bool {
		return memberOn(replica, victim).GetHeard().GetSequence() <= old.saved().Sequence
	})
	if s.reckless || !deceived && writesHaveLeft(victim, replicas) {
		delete(s.copies, victim)
		s.suspects[victim] = true
		for _, session := range s.sessions {
			session.giveUp()
		}
		victim.restartFrom(old)
	}
}

// suspect reports whether a server may be running on an old copy that it has not yet found out.
func (s *simulation) suspect(server *server) bool {
	if s.suspects[server] && server.disk.saved().Condition != peer.Condition_CONDITION_WHOLE {
		delete(s.suspects, server)
	}
	return s.suspects[server]
}

// addDatacenter tells the others one by one, as recoverOne comes to them.
func (s *simulation) addDatacenter(*server) {
	if !slices.Contains(s.config.Datacenters, "new") && s.retired == "" {
		s.config.Datacenters = append(s.config.Datacenters, "new")
		s.addServers("new")
	}
}

// retireDatacenter retires one that has died, or that runs on and does not know.
func (s *simulation) retireDatacenter(victim *server) {
	for _, server := range s.byName[victim.datacenter] {
		if _, sound := s.replicasOf(server); !sound {
			return
		}
	}
	s.retired = victim.datacenter
	if s.chance(0.5) {
		for _, server := range s.byName[s.retired] {
			server.crash()
		}
	}
	teller := pick(s, s.survivors()...)
	teller.rules.Retire(s.retired)
	teller.seal()
}
