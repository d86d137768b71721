package causal

import (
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
		if !slices.Contains(p.config.Datacenters, m.Datacenter) {
			return fmt.Errorf("the data includes data centre %q and the cluster file does not; put its nodes back in the file", m.Datacenter)
		}
		r := p.addReplica(m.Datacenter, hlc.Timestamp(m.Received))
		r.heard = m.Heard
	}
	for _, name := range p.config.Datacenters {
		if name != p.config.Datacenter && p.replica(name) == nil {
			p.addReplica(name, 0)
		}
	}
	return nil
}

// snapshot returns the state to save with the open batch.
func (p *Partition) snapshot() *peer.State {
	state := &peer.State{
		Format:   stateFormat,
		Sequence: p.saved.Sequence + 1,
		Ceiling:  uint64(p.nextCeiling()),
		Stable:   uint64(p.stable),
		Horizon:  uint64(p.horizon),
	}
	if !p.config.follows(SaveStableTimeWithWrites) && len(p.open.waiters) == 0 {
		state.Stable = p.saved.Stable
	}
	for _, r := range p.replicas {
		state.Members = append(state.Members, &peer.Member{Datacenter: r.name, Received: uint64(r.accepted), Heard: r.heard})
	}
	return state
}
