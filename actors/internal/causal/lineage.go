package causal

import (
	"slices"

	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

// An old copy of a folder looks like any other, so the replicas must tell. Each
// remembers the last mark that it took from this partition, and takes nothing
// from a new run until that run has found the mark in its own past.

// maxRuns bounds the remembered past. A replica that is further behind is believed.
const maxRuns = 64

// beginRun starts a run, which says nothing until the next batch has saved it.
func (p *Partition) beginRun(past []*peer.Run) {
	p.run, p.runBegan = p.world.Random(), p.clock.Last()
	past = past[max(0, len(past)+1-maxRuns):]
	p.runs = append(slices.Clone(past), &peer.Run{Id: p.run, FirstSequence: p.sealed + 1, Began: uint64(p.runBegan)})
	p.open.due = true
}

// runIsSaved reports whether the partition may speak to its replicas.
func (p *Partition) runIsSaved() bool {
	runs := p.saved.Runs
	return p.rebuild == nil && len(runs) > 0 && runs[len(runs)-1].Id == p.run
}

// remembers reports whether mark is a point in this folder's past.
func (p *Partition) remembers(mark *peer.Mark) bool {
	if mark.GetRun() == 0 || p.precedesRuns(mark) {
		return true
	}
	i := slices.IndexFunc(p.runs, func(run *peer.Run) bool { return run.Id == mark.Run })
	return i >= 0 && (i+1 == len(p.runs) || mark.Sequence < p.runs[i+1].FirstSequence)
}

// forkTime returns when this folder's past parted from the one in which mark was
// made. If it does not know the mark's run, only the last run is surely after that.
func (p *Partition) forkTime(mark *peer.Mark) hlc.Timestamp {
	if i := slices.IndexFunc(p.runs, func(run *peer.Run) bool { return run.Id == mark.GetRun() }); i >= 0 && i+1 < len(p.runs) {
		return hlc.Timestamp(p.runs[i+1].Began)
	}
	return p.staleSince
}

// precedesRuns reports whether mark is from before the last rebuild, or forgotten.
func (p *Partition) precedesRuns(mark *peer.Mark) bool {
	return len(p.runs) > 0 && mark.GetSequence() < p.runs[0].FirstSequence
}

// handshake reports whether the rest of a replica's message may be taken.
func (p *Partition) handshake(r *replica, m *peer.Replicate) bool {
	if !p.remembers(m.Heard) {
		p.becomeStale()
		return false
	}
	r.checked = m.Heard
	if m.Heard.GetRun() == p.run && m.Heard.Fence == 0 {
		r.checked = nil
	}
	if m.Mark.GetRun() == r.heard.Run && r.heard.Fence == 0 && r.heard.Run != 0 {
		if m.Mark.Sequence > r.heard.Sequence {
			r.heard = m.Mark
		}
		return true
	}
	if c := m.Checked; c == nil || m.Mark == nil || c.Run != r.heard.Run || c.Sequence != r.heard.Sequence || c.Fence != r.heard.Fence {
		return false
	}
	r.heard, r.copyUntil = m.Mark, 0
	if m.RewindTo != 0 {
		p.rewind(r, max(hlc.Timestamp(m.RewindTo), hlc.Timestamp(m.Horizon), p.horizon))
	}
	return true
}

// rewind takes r's writes after t again. They are above the horizon, so those
// that are stored already are recognised.
func (p *Partition) rewind(r *replica, t hlc.Timestamp) {
	r.accepted, r.received = min(r.accepted, t), min(r.received, t)
	if p.flight != nil {
		if m := savedMember(p.flight.state, r.name); m != nil {
			m.Received = min(m.Received, uint64(t))
		}
	}
	p.open.due = true
}

// noteConfirmation forgets which writes came before contact, once every replica has accepted this run.
func (p *Partition) noteConfirmation() {
	if p.unconfirmedSince != 0 && !slices.ContainsFunc(p.replicas, func(r *replica) bool { return r.active() && !r.last.listening }) {
		p.unconfirmedSince = 0
	}
}
