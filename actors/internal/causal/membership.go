package causal

import (
	"slices"

	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

// Include adds the data centres that the partition does not know yet.
//
// A new one takes no write before every replica has saved its name and told it
// the time, so it has promised already to stamp above this clock.
func (p *Partition) Include(datacenters []string) {
	for _, name := range datacenters {
		if name == p.config.Datacenter || p.replica(name) != nil {
			continue
		}
		if p.condition == peer.Condition_CONDITION_WHOLE {
			p.addReplica(name, p.clock.Last()).joining = true
			p.open.due = true
		} else {
			p.addReplica(name, 0)
			p.startRebuild()
		}
	}
}

// Retire begins to retire another data centre. The word spreads by itself.
func (p *Partition) Retire(datacenter string) {
	if datacenter != p.config.Datacenter {
		p.fence(datacenter)
	}
}

// sender returns the replica whose message this is, if it may still be heard.
func (p *Partition) sender(datacenter string) *replica {
	r := p.replica(datacenter)
	if r != nil && !r.active() {
		p.world.ToReplica(datacenter, &peer.Refused{Datacenter: p.config.Datacenter})
		return nil
	}
	return r
}

func (p *Partition) takeRefusal(m *peer.Refused) {
	if r := p.replica(m.Datacenter); r != nil && r.active() {
		p.fence(p.config.Datacenter)
	}
}

// fence takes nothing more from a data centre. If that is this one, service ends.
func (p *Partition) fence(datacenter string) {
	if datacenter == p.config.Datacenter {
		if p.condition != peer.Condition_CONDITION_RETIRED {
			p.becomeStale()
			p.condition = peer.Condition_CONDITION_RETIRED
		}
		return
	}
	r := p.replica(datacenter)
	switch {
	case r != nil:
	case p.rebuild == nil:
		// It was being added, and without this partition's word has written nothing here.
		r = p.addReplica(datacenter, p.clock.Last())
	default:
		r = p.addReplica(datacenter, 0)
	}
	if r.active() {
		r.stage, r.shown, p.open.due = peer.Stage_STAGE_FENCED, p.stable, true
		if p.rebuild != nil && p.rebuild.source.GetDatacenter() == datacenter {
			p.startRebuild()
		}
	}
}

// gather fetches, from the replica that has the most, what this partition lacks
// of a fenced data centre. It ends when all have fenced and have the same, so
// that losing any of them afterwards changes nothing.
func (p *Partition) gather(fenced *replica) {
	complete := fenced.received == fenced.accepted
	for _, r := range p.replicas {
		if !r.active() {
			continue
		}
		theirs := findRetirement(r.last.retirements, fenced.name)
		fenced.shown = max(fenced.shown, hlc.Timestamp(theirs.GetShown()))
		if hlc.Timestamp(theirs.GetTime()) > fenced.accepted {
			if now := p.world.Uptime(); now >= fenced.fetchAt {
				fenced.fetchAt = now + copyRetry
				p.world.ToReplica(r.name, &peer.Fetch{Datacenter: p.config.Datacenter, Origin: fenced.name, After: uint64(fenced.accepted)})
			}
			return
		}
		complete = complete && theirs != nil && (hlc.Timestamp(theirs.Time) >= fenced.received || theirs.Stage >= peer.Stage_STAGE_GATHERED) && p.hasFencedAll(r)
	}
	if complete {
		fenced.stage, p.open.due = peer.Stage_STAGE_GATHERED, true
	}
}

// hasFencedAll reports whether r spoke after it had fenced all that are fenced
// here. Before that it could still fetch more from one of them.
func (p *Partition) hasFencedAll(r *replica) bool {
	return !slices.ContainsFunc(p.replicas, func(other *replica) bool {
		return !other.active() && findRetirement(r.last.retirements, other.name) == nil
	})
}

// stableLimit keeps the stable time from showing what a retirement may yet set aside.
func (p *Partition) stableLimit() hlc.Timestamp {
	limit := p.vouched
	for _, r := range p.replicas {
		if r.stage == peer.Stage_STAGE_FENCED || r.stage == peer.Stage_STAGE_GATHERED {
			limit = min(limit, r.shown)
		}
	}
	return limit
}

func (p *Partition) serveFetch(m *peer.Fetch) {
	origin, after := p.replica(m.Origin), hlc.Timestamp(m.After)
	if p.sender(m.Datacenter) != nil && origin != nil && p.rebuild == nil && after >= min(p.horizon, origin.received) {
		versions, upTo := cutSpan(p.index.Since(m.Origin, after), origin.received)
		p.world.ToReplica(m.Datacenter, &peer.Fetched{Origin: m.Origin, After: m.After, UpTo: uint64(upTo), Versions: versions})
	}
}

func (p *Partition) takeFetched(m *peer.Fetched) {
	r := p.replica(m.Origin)
	if r != nil && r.stage == peer.Stage_STAGE_FENCED && p.rebuild == nil && hlc.Timestamp(m.UpTo) > r.accepted &&
		p.takeSpan(r, hlc.Timestamp(m.After), hlc.Timestamp(m.UpTo), m.Versions) {
		r.fetchAt = 0
	}
}

// followRetirement acts on how far all of this data centre's partitions have come.
func (p *Partition) followRetirement(least *peer.Retirement) {
	p.fence(least.Datacenter)
	r := p.replica(least.Datacenter)
	switch {
	case r == nil || p.rebuild != nil:
	case r.stage == peer.Stage_STAGE_GATHERED && least.Stage >= peer.Stage_STAGE_GATHERED:
		// Above the time that every partition has, a version's causes may be lost.
		// A stable time proves that much too, though a restart forgot the heartbeats.
		cut := hlc.Timestamp(max(least.Time, least.Shown))
		p.open.SetAside = append(p.open.SetAside, p.index.Withdraw(r.name, cut)...)
		r.stage, r.received, r.accepted, r.shown, p.open.due = peer.Stage_STAGE_CUT, cut, cut, cut, true
	case r.stage == peer.Stage_STAGE_CUT && least.Stage >= peer.Stage_STAGE_CUT:
		r.stage, p.open.due = peer.Stage_STAGE_RETIRED, true
	}
}

// retirementsOf lists what a partition announces, which is only what it has saved.
func retirementsOf(state *peer.State) (retirements []*peer.Retirement) {
	for _, m := range state.Members {
		if m.Stage != peer.Stage_STAGE_ACTIVE {
			stage := m.Stage
			if state.Condition != peer.Condition_CONDITION_WHOLE {
				stage = peer.Stage_STAGE_FENCED
			}
			retirements = append(retirements, &peer.Retirement{Datacenter: m.Datacenter, Stage: stage, Time: m.Received, Shown: m.Shown})
		}
	}
	return retirements
}

func findRetirement(retirements []*peer.Retirement, datacenter string) *peer.Retirement {
	if i := slices.IndexFunc(retirements, func(r *peer.Retirement) bool { return r.Datacenter == datacenter }); i >= 0 {
		return retirements[i]
	}
	return nil
}

// leastRetirements combines two lists. A data centre that one lacks is still active there.
func leastRetirements(a, b []*peer.Retirement) (least []*peer.Retirement) {
	for _, either := range slices.Concat(a, b) {
		if name := either.Datacenter; findRetirement(least, name) == nil {
			x, y := findRetirement(a, name), findRetirement(b, name)
			least = append(least, &peer.Retirement{
				Datacenter: name, Stage: min(x.GetStage(), y.GetStage()), Time: min(x.GetTime(), y.GetTime()), Shown: max(x.GetShown(), y.GetShown()),
			})
		}
	}
	return least
}
