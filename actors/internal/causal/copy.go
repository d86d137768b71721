package causal

import (
	"bytes"
	"cmp"
	"time"

	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/messages/peer"
	"github.com/gentlerain-db/gentlerain/storage"
)

const (
	copyPageBytes = 1 << 20
	// copyAhead is how much may wait for the disk before the next page is asked for.
	copyAhead = 4 * copyPageBytes
	// A page is asked for again after at least copyRetry, and its source given up after copyPatience.
	copyRetry    = 500 * time.Millisecond
	copyPatience = pinLifetime
)

// askPage makes the next request of the source, which advanceCopy sends.
func (p *Partition) askPage(cut *peer.Cut, from *peer.CopyPlace) {
	b := p.rebuild
	b.request = &peer.Copy{Datacenter: p.config.Datacenter, Attempt: b.attempt, Page: b.request.GetPage() + 1, Cut: cut, From: from}
	// Asking too soon on a slow link would fill it with repeats.
	b.retry = copyRetry
	if b.askedAt != 0 {
		b.retry = min(max(copyRetry, 3*(p.world.Uptime()-b.askedAt)), copyPatience/2)
	}
	b.askAt, b.askedAt = 0, 0
	p.advanceCopy()
}

func (p *Partition) advanceCopy() {
	b, now := p.rebuild, p.world.Uptime()
	synced := len(p.open.Add) == 0 && (p.flight == nil || len(p.flight.Add) == 0)
	switch {
	case b.request.Cut != nil && !b.replaced:
		if synced && !p.diskIsFull() {
			p.replaceStore(hlc.Timestamp(b.request.Cut.Horizon))
		}
	case b.copied:
		if synced {
			p.finishRebuild()
		}
	case b.askedAt != 0 && now-b.askedAt > copyPatience:
		p.startRebuild()
	case now >= b.askAt && p.open.bytes < copyAhead:
		b.askAt, b.askedAt, b.retry = now+b.retry, cmp.Or(b.askedAt, now), min(2*b.retry, copyPatience/2)
		p.world.ToReplica(b.source.Datacenter, b.request)
	}
}

// replaceStore drops all but this partition's own writes above the source's
// horizon. Anything older could bring back a key whose tombstone is gone.
func (p *Partition) replaceStore(horizon hlc.Timestamp) {
	b, home := p.rebuild, p.config.Datacenter
	p.passPromises()
	b.replaced = true
	p.open.Replace, p.open.Remove, p.open.due = true, nil, true

	// The writes that an old copy took before it met a replica must be above what
	// the lost run had promised, or they would not be replicated. They move no further
	// than that, since their effects in other partitions stay where they are.
	restampAfter, promised := hlc.Max, hlc.Timestamp(b.source.Received)
	if b.forked && p.staleSince != 0 {
		restampAfter = p.forkTime(b.source.Heard)
	}
	previous, stamp := hlc.Timestamp(0), promised
	for v := range p.index.Since(home, 0) {
		switch {
		case v.Time() > restampAfter:
			if v.Time() != previous {
				previous, stamp = v.Time(), max(v.Time(), stamp+1)
				p.clock.Observe(stamp)
			}
			// Needs must not fall along a chain, which will hold the lost run's versions too.
			needs := max(v.Needs(), promised)
			p.open.add(storage.NewVersion(bytesOf(v.Key()), bytesOf(v.Value()), storage.Stamp{Time: stamp, Needs: needs, Origin: home, Deleted: v.Deleted()}))
		case v.Time() > horizon:
			p.open.add(v)
		case b.forked && p.unconfirmedSince != 0 && v.Time() > p.unconfirmedSince:
			// From an earlier run that met nobody: it may never have left, or have been overwritten long ago.
			p.open.SetAside = append(p.open.SetAside, v)
		}
	}
	if p.condition == peer.Condition_CONDITION_STALE {
		p.rewindTo = max(horizon, 1)
	}
}

// storeReplaced follows the sync of the batch that replaceStore made.
func (p *Partition) storeReplaced() {
	p.index = storage.NewIndex(p.config.Datacenter)
	p.unconfirmedSince, p.staleSince = 0, 0
	if p.condition != peer.Condition_CONDITION_RETIRED {
		p.condition = peer.Condition_CONDITION_EMPTY
	}
	for _, r := range p.replicas {
		r.received, r.accepted = 0, 0
	}
}

func (p *Partition) takePage(m *peer.CopyPage) {
	b := p.rebuild
	if b == nil || b.attempt != m.Attempt || b.request.GetPage() != m.Page || b.copied {
		return
	}
	if m.Cut == nil {
		p.startRebuild()
		return
	}
	for i, v := range m.Versions {
		p.open.add(fromWire(v, v.Origin))
		if i == 0 || !bytes.Equal(v.Key, m.Versions[i-1].Key) {
			b.keys++
		}
	}
	if b.copied = m.Next == nil; !b.copied {
		p.askPage(m.Cut, m.Next)
	}
}

// adopt takes over the source's view of the other data centres.
func (p *Partition) adopt(cut *peer.Cut) {
	p.horizon = hlc.Timestamp(cut.Horizon)
	for _, r := range p.replicas {
		r.heard, r.stage = &peer.Mark{}, min(r.stage, peer.Stage_STAGE_FENCED)
	}
	for _, m := range cut.Members {
		p.clock.Observe(hlc.Timestamp(m.Received))
		if m.Datacenter == p.config.Datacenter {
			continue
		}
		r := p.replica(m.Datacenter)
		if r == nil {
			r = p.addReplica(m.Datacenter, 0)
		}
		r.received, r.accepted = hlc.Timestamp(m.Received), hlc.Timestamp(m.Received)
		r.stage, r.shown = max(r.stage, m.Stage), max(r.shown, hlc.Timestamp(m.Shown))
	}
}

// servePage is the source's side. It keeps nothing but its horizon still.
func (p *Partition) servePage(m *peer.Copy) {
	r := p.sender(m.Datacenter)
	if r == nil {
		return
	}
	page := &peer.CopyPage{Attempt: m.Attempt, Page: m.Page}
	switch {
	case !p.hasStore():
	case m.Cut == nil:
		page.Cut, page.Next = p.cut(), &peer.CopyPlace{}
	case m.Cut.SourceRun == p.run && hlc.Timestamp(m.Cut.Horizon) == p.horizon:
		page.Cut = m.Cut
		page.Versions, page.Next = p.readPage(m.Cut, m.From)
	}
	r.copyUntil = p.world.Uptime() + pinLifetime
	p.world.ToReplica(r.name, page)
}

func (p *Partition) cut() *peer.Cut {
	keys, _, _ := p.index.Size()
	cut := &peer.Cut{SourceRun: p.run, Horizon: uint64(p.horizon), Keys: uint64(keys)}
	cut.Members = append(cut.Members, &peer.Member{Datacenter: p.config.Datacenter, Received: uint64(p.settled())})
	for _, r := range p.replicas {
		cut.Members = append(cut.Members, &peer.Member{Datacenter: r.name, Received: uint64(r.received), Stage: r.stage, Shown: uint64(r.shown)})
	}
	return cut
}

// readPage leaves out the garbage below the horizon, which is being collected meanwhile.
func (p *Partition) readPage(cut *peer.Cut, from *peer.CopyPlace) (versions []*peer.Version, next *peer.CopyPlace) {
	limits := map[string]hlc.Timestamp{}
	for _, m := range cut.Members {
		limits[m.Datacenter] = hlc.Timestamp(m.Received)
	}
	size := 0
	for key := range p.index.Keys(from.GetKey()) {
		var at storage.Position
		if key == stringOf(from.GetKey()) {
			at = storage.Position{Time: hlc.Timestamp(from.Time), Origin: from.Origin}
		}
		v := p.index.Next(key, at)
		if base := p.index.Find(key, storage.View{Remote: p.horizon, Local: p.horizon, Needs: hlc.Max}); base.Exists() && v.Exists() && base.After(v) {
			v = base
		}
		for ; v.Exists(); v = p.index.Next(key, at) {
			if size >= copyPageBytes {
				return versions, &peer.CopyPlace{Key: bytesOf(key), Time: uint64(at.Time), Origin: at.Origin}
			}
			at, size = v.Position(), size+v.Size()+wireOverhead
			if v.Time() <= limits[v.Origin()] && (v.Time() > p.horizon || !v.Deleted()) {
				wire := toWire(v)
				wire.Origin = v.Origin()
				versions = append(versions, wire)
			}
		}
	}
	return versions, nil
}
