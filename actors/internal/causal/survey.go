package causal

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

// rebuild is the progress of a partition whose store is empty or stale. It goes
// through these steps, and after a crash or any failure starts from the first:
//
//  1. survey every replica, since any may hold writes that this folder lost;
//  2. take a cut from the replica that has the most of them;
//  3. replace the store with just its own recent writes;
//  4. copy the cut, page by page;
//  5. catch up as usual, and serve once the stable time has passed all that it may have shown.
type rebuild struct {
	attempt uint64
	answers map[string]*peer.SurveyReply
	// strange is a data centre that a replica knows and the cluster file does not.
	strange string

	source *peer.SurveyReply
	// forked is set if a replica has heard a past that this folder does not have.
	forked  bool
	request *peer.Copy
	// replaced is set once step 3 has begun, and copied once step 4 has had its last page.
	replaced, copied bool
	keys             uint64

	// askAt is when to ask again. A page was first asked for at askedAt, and is waited for retry at a time.
	askAt, askedAt, retry time.Duration
}

const surveyInterval = 50 * time.Millisecond

func (p *Partition) startRebuild() {
	p.rebuild = &rebuild{attempt: p.world.Random(), answers: map[string]*peer.SurveyReply{}}
}

// becomeStale stops service, because the store has turned out to lack what it once had.
func (p *Partition) becomeStale() {
	p.condition, p.staleSince, p.open.due = peer.Condition_CONDITION_STALE, p.runBegan, true
	p.startRebuild()
	p.abandonReads("the partition's folder is out of date and is being rebuilt; retry later")
}

// advanceRebuild takes the next step that is due.
func (p *Partition) advanceRebuild() {
	b := p.rebuild
	if b == nil || p.condition == peer.Condition_CONDITION_RETIRED || p.replacing() {
		return
	}
	if b.source != nil {
		p.advanceCopy()
		return
	}
	silent := p.unanswered()
	if len(silent) == 0 {
		p.decide()
	} else if now := p.world.Uptime(); now >= b.askAt {
		b.askAt = now + surveyInterval
		for _, name := range silent {
			p.world.ToReplica(name, &peer.Survey{Datacenter: p.config.Datacenter, Attempt: b.attempt, HasStore: p.condition == peer.Condition_CONDITION_STALE})
		}
	}
}

func (p *Partition) unanswered() (names []string) {
	for _, r := range p.replicas {
		if r.active() && p.rebuild.answers[r.name] == nil {
			names = append(names, r.name)
		}
	}
	return names
}

// hasStore reports whether the store is a true cut of some time, and will stay so for now.
func (p *Partition) hasStore() bool {
	return p.rebuild == nil || p.condition == peer.Condition_CONDITION_STALE && !p.replacing()
}

// replacing reports whether the batch that gives up the old store is on its way to the disk.
func (p *Partition) replacing() bool { return p.open.Replace || p.flight != nil && p.flight.Replace }

func (p *Partition) answerSurvey(m *peer.Survey) {
	r := p.sender(m.Datacenter)
	if r == nil {
		return
	}
	r.joining, r.foreign = false, false
	reply := &peer.SurveyReply{Datacenter: p.config.Datacenter, Attempt: m.Attempt, Clock: uint64(p.publicClock()), Heard: r.heard, Retirements: p.retirements}
	for _, other := range p.replicas {
		if other.active() {
			reply.Active = append(reply.Active, other.name)
		}
	}
	// Two stale folders must not each give way to the other.
	reply.Whole = p.hasStore() && (p.rebuild == nil || !m.HasStore || p.config.Datacenter < m.Datacenter)
	if reply.Whole {
		if r.heard.Fence != m.Attempt {
			r.heard, r.last = &peer.Mark{Run: r.heard.Run, Sequence: r.heard.Sequence, Fence: m.Attempt}, replicaWord{}
		}
		// The answer must outlive a crash, and count the spans not yet synced.
		if savedMember(p.saved, r.name).GetHeard().GetFence() != m.Attempt {
			p.open.due = true
			return
		}
		reply.Received, reply.Horizon = uint64(r.received), uint64(p.horizon)
	}
	p.world.ToReplica(r.name, reply)
}

func (p *Partition) takeSurveyReply(m *peer.SurveyReply) {
	b := p.rebuild
	if b == nil || b.attempt != m.Attempt || b.source != nil || p.sender(m.Datacenter) == nil {
		return
	}
	for _, retirement := range m.Retirements {
		p.fence(retirement.Datacenter)
	}
	b.strange = ""
	for _, name := range m.Active {
		if name != p.config.Datacenter && p.replica(name) == nil {
			b.strange = name
			return
		}
	}
	b.answers[m.Datacenter] = m
	p.advanceRebuild()
}

// decide picks the replica to copy, or finds that there is nothing to copy.
func (p *Partition) decide() {
	b := p.rebuild
	var whole []*peer.SurveyReply
	known, behind := false, false
	for _, r := range p.replicas {
		if a := b.answers[r.name]; r.active() && a.Whole {
			whole = append(whole, a)
			known = known || a.Heard.GetRun() != 0 || a.Received != 0 || a.Horizon != 0
			behind = behind || hlc.Timestamp(a.Horizon) > r.received
			b.forked = b.forked || !p.remembers(a.Heard)
		}
	}
	if stale := p.condition == peer.Condition_CONDITION_STALE; stale && !b.forked && !behind || !stale && !known {
		p.finishRebuild()
		return
	}
	if b.forked {
		// One that has heard only this folder's own past may have a span with a hole in it.
		whole = slices.DeleteFunc(whole, func(a *peer.SurveyReply) bool { return a.Heard.GetRun() != 0 && p.remembers(a.Heard) })
	}
	for _, a := range whole {
		if b.source == nil || a.Received > b.source.Received {
			b.source = a
		}
	}
	p.askPage(nil, nil)
}

// passPromises moves the clock above every timestamp that a replica has had
// from this partition, and the sequence above every mark.
func (p *Partition) passPromises() {
	for _, a := range p.rebuild.answers {
		p.clock.Observe(hlc.Timestamp(max(a.Clock, a.Received)))
		p.sealed = max(p.sealed, a.Heard.GetSequence())
	}
}

func (p *Partition) finishRebuild() {
	p.passPromises()
	if cut := p.rebuild.request.GetCut(); cut != nil {
		p.adopt(cut)
		// No stable time that this data centre has had is above its replicas' clocks.
		p.serveAt = p.clock.Last() + 1
	}
	for _, r := range p.replicas {
		r.checked, r.last = nil, replicaWord{}
	}
	p.condition, p.rebuild, p.unconfirmedSince, p.staleSince = peer.Condition_CONDITION_WHOLE, nil, 0, 0
	p.beginRun(nil)
}

// serving reports whether clients may be answered.
func (p *Partition) serving() bool { return p.rebuild == nil && p.stable >= p.serveAt }

// phase names what the partition is doing, and says why if it does not serve.
func (p *Partition) phase() (state, detail string) {
	b := p.rebuild
	switch {
	case p.serving():
		return "serving", ""
	case p.condition == peer.Condition_CONDITION_RETIRED:
		return "stopped", fmt.Sprintf("data centre %s has been retired; to use its nodes again, add them under a new name with empty folders", p.config.Datacenter)
	case b == nil:
		return "rebuilding", strings.TrimSuffix("it has its copy and is catching up; waiting for "+p.heldBackBy(), "; waiting for ")
	case b.source != nil:
		return "rebuilding", fmt.Sprintf("copied %d of about %d keys from %s", b.keys, b.request.Cut.GetKeys(), b.source.Datacenter)
	case b.strange != "":
		return "waiting", fmt.Sprintf("the cluster has a data centre %.64q that this node's cluster file lacks; add it to the file", b.strange)
	case p.condition == peer.Condition_CONDITION_STALE:
		return "waiting", "its folder is an old copy; waiting for " + strings.Join(p.unanswered(), " and ") + " to say what it lacks"
	}
	return "waiting", "its folder is empty; waiting for " + strings.Join(p.unanswered(), " and ") + " to say whether it is new or wiped"
}
