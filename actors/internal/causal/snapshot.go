package causal

import (
	"slices"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/messages/peer"
	"github.com/gentlerain-db/gentlerain/storage"
)

// enter prepares a read at a snapshot. If it reports false, it has either
// refused the read or arranged for again to run after one sync. Keys lists what
// will be read; nil means any key.
func (p *Partition) enter(from Caller, id uint64, snapshot *peer.Snapshot, keys [][]byte, again func()) (storage.View, bool) {
	remote, local := hlc.Timestamp(snapshot.GetRemote()), hlc.Timestamp(snapshot.GetLocal())
	view := storage.View{Remote: remote, Local: local, Needs: remote}
	if !p.config.follows(SkipUnmetNeeds) {
		view.Needs = hlc.Max
	}
	if p.refused(from, p.checkTimes(id, local, remote)) || p.refused(from, p.checkHorizon(id, remote)) {
		return view, false
	}
	p.raiseStable(remote)

	var awaited *commit
	if p.config.follows(ReadWaitsForUnsynced) {
		awaited = p.lastToWrite(keys, local)
	}
	// No later write may fall inside the snapshot, even after a restart (rule 6).
	if p.config.follows(ReadMovesClock) {
		if p.clock.Observe(local); local > p.publicClock() {
			awaited = p.open
		}
	}
	if awaited != nil {
		p.afterSync(awaited, from, id, again)
	}
	return view, awaited == nil
}

// lastToWrite returns the last unsynced batch that may write one of keys at or below local (rule 7).
func (p *Partition) lastToWrite(keys [][]byte, local hlc.Timestamp) *commit {
	for _, c := range []*commit{p.open, p.flight} {
		if c == nil || c.firstStamp == 0 || c.firstStamp > local {
			continue
		}
		if keys == nil || slices.ContainsFunc(keys, func(key []byte) bool { return c.lastWrite(stringOf(key), p.config.Datacenter).Exists() }) {
			return c
		}
	}
	return nil
}

func (p *Partition) checkHorizon(id uint64, t hlc.Timestamp) *messages.Failure {
	if t >= p.horizon {
		return nil
	}
	failure := messages.Fail(id, messages.Code_CODE_TOO_OLD, "the versions of %s have been collected; the oldest time available is %s, and a longer retention keeps more",
		t.Time().Format(time.RFC3339Nano), p.horizon.Time().Format(time.RFC3339Nano))
	failure.OldestTime = uint64(p.horizon)
	return failure
}

func (p *Partition) readKeys(from Caller, m *peer.ReadKeys) {
	if p.refused(from, p.checkKeys(m.Id, m.Keys)) {
		return
	}
	view, ready := p.enter(from, m.Id, m.Snapshot, m.Keys, func() { p.readKeys(from, m) })
	if !ready {
		return
	}
	var seen sighting
	reply := &peer.ReadKeysReply{Id: m.Id, Items: newItems(len(m.Keys)), Stable: uint64(p.stable)}
	for i, key := range m.Keys {
		v := p.index.Find(stringOf(key), p.latest())
		if v.Exists() && !view.Shows(v, p.config.Datacenter) {
			reply.Skipped = max(reply.Skipped, uint64(v.Time()))
			v = p.index.Find(stringOf(key), view)
		}
		p.show(v, reply.Items[i], &seen)
	}
	if !p.refused(from, checkReplySize(m.Id, seen.bytes)) {
		p.answer(from, reply, seen)
	}
}

func (p *Partition) scanKeys(from Caller, m *peer.ScanKeys) {
	view, ready := p.enter(from, m.Id, m.Snapshot, nil, func() { p.scanKeys(from, m) })
	if !ready {
		return
	}
	p.pin(m.Pin, pin{time: view.Remote})
	// A key that is not there at all may be a collected tombstone.
	seen, looked := sighting{newest: p.horizon}, 0
	reply := &peer.ScanKeysReply{Id: m.Id}
	for key := range p.index.Keys(m.Start) {
		if len(m.End) > 0 && key >= stringOf(m.End) {
			break
		}
		if looked > 0 && (len(reply.Items) >= int(m.Limit) || seen.bytes >= int(m.MaxBytes) || looked >= messages.MaxKeys) {
			reply.NextKey = bytesOf(key)
			break
		}
		looked++
		item := &messages.Item{Key: bytesOf(key)}
		p.show(p.index.Find(key, view), item, &seen)
		if m.KeysOnly {
			seen.bytes -= len(item.Value)
			item.Value = nil
		}
		if item.Found {
			reply.Items = append(reply.Items, item)
		}
	}
	reply.Newest = uint64(seen.newest)
	p.answer(from, reply, seen)
}
