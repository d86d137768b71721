package causal

import (
	"slices"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

// maxAwaiting bounds the requests that wait for the stable time, which every tick looks at.
const maxAwaiting = 4096

// awaiting is a request that is answered once the stable time reaches stable.
type awaiting struct {
	to                 Caller
	id                 uint64
	stable, dependency hlc.Timestamp
	deadline           time.Duration
	// home is where a moving session comes from.
	home *replica
}

// await lets a session go on here. Its times are only waited for, never believed.
func (p *Partition) await(from Caller, m *messages.Await) {
	if p.refused(from, p.config.checkCluster(m.Id, m.Session)) {
		return
	}
	w := awaiting{to: from, id: m.Id, dependency: hlc.Timestamp(m.Session.GetDependencyTime())}
	switch home := m.Session.GetDatacenter(); {
	case m.Session.GetCluster() == "":
		w.dependency = p.publicClock()
	case home == p.config.Datacenter:
		// Its local causes are visible here already, so it never depends on another data centre.
		w.stable = min(hlc.Timestamp(m.Session.StableTime), w.dependency)
	case p.replica(home) == nil:
		p.world.Reply(from, messages.Fail(m.Id, messages.Code_CODE_BAD_SESSION, "cluster %q has no data centre %.64q; start a new session", p.config.Cluster, home))
		return
	case p.config.follows(MoveWaits):
		// Whatever it has seen is at or below its dependency time (rule 9).
		w.stable, w.home = w.dependency, p.replica(home)
	}
	if !p.refused(from, p.checkTimes(m.Id, w.dependency, 0)) {
		p.awaitStable(w, m.WaitMillis)
	}
}

func (p *Partition) awaitStable(w awaiting, waitMillis uint32) {
	w.deadline = p.world.Uptime() + waitOf(waitMillis)
	switch {
	case p.finishAwaiting(w):
	case len(p.awaiting) >= maxAwaiting:
		p.world.Reply(w.to, messages.Fail(w.id, messages.Code_CODE_OVERLOADED, "%d requests wait for the stable time already; retry shortly", maxAwaiting))
	default:
		p.awaiting = append(p.awaiting, w)
	}
}

func (p *Partition) wakeAwaiting() { p.awaiting = slices.DeleteFunc(p.awaiting, p.finishAwaiting) }

// finishAwaiting answers w if its time or its deadline has come.
func (p *Partition) finishAwaiting(w awaiting) bool {
	switch {
	case w.home != nil && w.home.stage >= peer.Stage_STAGE_CUT && w.dependency > w.home.received:
		p.world.Reply(w.to, messages.Fail(w.id, messages.Code_CODE_BAD_SESSION, "data centre %s was retired, and part of the session's past may have gone with it; start a new session", w.home.name))
	case p.stable >= w.stable:
		// A pool of Redis connections keeps no session, so a restart must not forget the promise.
		p.answer(w.to, &messages.AwaitReply{Id: w.id, Session: p.config.session(w.dependency, p.stable)}, sighting{newestRemote: min(w.stable, w.dependency)})
	case p.world.Uptime() >= w.deadline:
		p.world.Reply(w.to, messages.Fail(w.id, messages.Code_CODE_NOT_STABLE, "%s is not yet stable in %s, which has reached %s (%s); wait longer",
			w.stable.Time().Format(time.RFC3339Nano), p.config.Datacenter, p.stable.Time().Format(time.RFC3339Nano), p.whyNotStable(w.stable)))
	default:
		return false
	}
	return true
}

func (p *Partition) whyNotStable(t hlc.Timestamp) string {
	if t > p.clock.Last() {
		return "that time is in the future"
	}
	if cause := p.heldBackBy(); cause != "" {
		return "held back by " + cause
	}
	return "replication is under way"
}
