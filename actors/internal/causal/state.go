package causal

import (
	"cmp"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

// stateFormat is the version of peer.State that this release writes.
const stateFormat = 1

// restore sets the Partition up from the state saved with its last batch.
func (p *Partition) restore(encoded []byte) error {
	p.saved = &peer.State{}
	if err := proto.Unmarshal(encoded, p.saved); err != nil {
		return fmt.Errorf("the saved state cannot be read (%w); move the folder away, and the partition rebuilds from its replicas", err)
	}
	if p.saved.Format > stateFormat {
		return fmt.Errorf("the saved state has format %d and this release reads up to %d; run a newer gentlerain", p.saved.Format, stateFormat)
	}
	p.stable, p.horizon, p.vouched = hlc.Timestamp(p.saved.Stable), hlc.Timestamp(p.saved.Horizon), hlc.Timestamp(p.saved.Ceiling)
	p.clock.Observe(p.index.Newest(p.config.Datacenter))
	if p.config.follows(SaveCeiling) {
		p.clock.Observe(hlc.Timestamp(p.saved.Ceiling))
	}
	for _, m := range p.saved.Members {
		if m.Stage == peer.Stage_STAGE_ACTIVE && !slices.Contains(p.config.Datacenters, m.Datacenter) {
			return fmt.Errorf("the data includes data centre %q and the cluster file does not; put its nodes back, and take them out after `gentlerain datacenter retire %[1]s`; if that was done already, this folder is an old copy, so move it away", m.Datacenter)
		}
		r := p.addReplica(m.Datacenter, hlc.Timestamp(m.Received))
		r.heard, r.stage, r.shown, r.joining = cmp.Or(m.Heard, r.heard), m.Stage, hlc.Timestamp(m.Shown), m.Joining
	}

	p.sealed, p.runs, p.retirements, p.condition = p.saved.Sequence, p.saved.Runs, retirementsOf(p.saved), p.saved.Condition
	p.unconfirmedSince, p.staleSince = hlc.Timestamp(p.saved.UnconfirmedSince), hlc.Timestamp(p.saved.StaleSince)
	p.rewindTo, p.serveAt = hlc.Timestamp(p.saved.RewindTo), hlc.Timestamp(p.saved.ServeAt)
	if p.saved.Sequence == 0 {
		p.condition = peer.Condition_CONDITION_EMPTY
	}
	p.Include(p.config.Datacenters)
	if p.condition == peer.Condition_CONDITION_WHOLE {
		p.beginRun(p.runs)
		p.unconfirmedSince = cmp.Or(p.unconfirmedSince, p.runBegan)
	} else {
		p.startRebuild()
	}
	return nil
}

// snapshot returns the state to save with the open batch.
func (p *Partition) snapshot() *peer.State {
	state := &peer.State{
		Format:           stateFormat,
		Sequence:         p.sealed + 1,
		Ceiling:          uint64(p.nextCeiling()),
		Stable:           uint64(p.stable),
		Horizon:          uint64(p.horizon),
		Runs:             p.runs,
		Condition:        p.condition,
		UnconfirmedSince: uint64(p.unconfirmedSince),
		StaleSince:       uint64(p.staleSince),
		RewindTo:         uint64(p.rewindTo),
		ServeAt:          uint64(p.serveAt),
	}
	if !p.config.follows(SaveStableTimeWithWrites) && len(p.open.waiters) == 0 && len(p.open.Add) > 0 {
		state.Stable = p.saved.Stable
	}
	for _, r := range p.replicas {
		state.Members = append(state.Members, &peer.Member{Datacenter: r.name, Received: uint64(r.accepted), Heard: r.heard, Stage: r.stage, Shown: uint64(r.shown), Joining: r.joining})
	}
	if p.open.Replace {
		state.Condition, state.UnconfirmedSince, state.StaleSince = peer.Condition_CONDITION_EMPTY, 0, 0
		for _, m := range state.Members {
			m.Received = 0
		}
	}
	return state
}

func savedMember(state *peer.State, datacenter string) *peer.Member {
	if i := slices.IndexFunc(state.Members, func(m *peer.Member) bool { return m.Datacenter == datacenter }); i >= 0 {
		return state.Members[i]
	}
	return nil
}
