package causal

import (
	"cmp"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/storage"
)

// latest is what a GET sees: every local version, and the stable remote ones.
func (p *Partition) latest() storage.View {
	return storage.View{Remote: p.stable, Local: hlc.Max, Needs: hlc.Max}
}

func (p *Partition) get(from Caller, m *messages.Get) {
	if p.refused(from, p.admit(m.Id, m.Session)) || p.refused(from, p.checkEntry(m.Id, m.Key, nil)) {
		return
	}
	p.raiseStable(hlc.Timestamp(m.Session.GetStableTime()))
	var seen sighting
	item := &messages.Item{}
	p.show(p.index.Find(stringOf(m.Key), p.latest()), item, &seen)
	session := p.config.session(max(seen.newest, hlc.Timestamp(m.Session.GetDependencyTime())), p.stable)
	p.answer(from, &messages.GetReply{Id: m.Id, Session: session, Item: item}, seen)
}

// read is a transaction within this partition. Nothing changes during one
// message, so what GETs would show is a snapshot already.
func (p *Partition) read(from Caller, m *messages.Read) {
	if m.Mode != messages.ReadMode_READ_MODE_TRANSACTION || m.At != 0 {
		p.world.Reply(from, messages.Fail(m.Id, messages.Code_CODE_INVALID, "a partition reads only transactions; send other reads to the coordinator"))
		return
	}
	if p.refused(from, p.admit(m.Id, m.Session)) || p.refused(from, p.checkKeys(m.Id, m.Keys)) {
		return
	}
	p.raiseStable(hlc.Timestamp(m.Session.GetStableTime()))
	var seen sighting
	items := newItems(len(m.Keys))
	for i, key := range m.Keys {
		p.show(p.index.Find(stringOf(key), p.latest()), items[i], &seen)
	}
	if !p.refused(from, checkReplySize(m.Id, seen.bytes)) {
		session := p.config.session(max(seen.newest, hlc.Timestamp(m.Session.GetDependencyTime())), p.stable)
		p.answer(from, &messages.ReadReply{Id: m.Id, Session: session, Items: items}, seen)
	}
}

func (p *Partition) history(from Caller, m *messages.History) {
	if p.refused(from, p.admit(m.Id, m.Session)) || p.refused(from, p.checkEntry(m.Id, m.Key, nil)) {
		return
	}
	p.raiseStable(hlc.Timestamp(m.Session.GetStableTime()))
	var seen sighting
	reply := &messages.HistoryReply{Id: m.Id}
	before := storage.Position{Time: cmp.Or(hlc.Timestamp(m.BeforeTime), hlc.Max), Origin: m.BeforeOrigin}
	for {
		v := p.index.Previous(stringOf(m.Key), p.latest(), before)
		if reply.More = v.Exists(); !reply.More || len(reply.Items) == pageLimit(m.Limit) || seen.bytes >= pageBytes {
			break
		}
		item := &messages.Item{}
		p.show(v, item, &seen)
		reply.Items, before = append(reply.Items, item), v.Position()
	}
	reply.Session = p.config.session(max(seen.newest, p.horizon, hlc.Timestamp(m.Session.GetDependencyTime())), p.stable)
	p.answer(from, reply, seen)
}

// newItems makes the items of a reply in two allocations.
func newItems(count int) []*messages.Item {
	items, block := make([]*messages.Item, count), make([]messages.Item, count)
	for i := range items {
		items[i] = &block[i]
	}
	return items
}

// sighting sums up the versions that one reply shows.
type sighting struct {
	newest, newestRemote hlc.Timestamp
	bytes                int
}

// show fills item from v, which may be the zero Version.
func (p *Partition) show(v storage.Version, item *messages.Item, seen *sighting) {
	// A miss may stand for a tombstone that was collected, at or below the horizon.
	time := p.horizon
	if v.Exists() {
		time = v.Time()
		item.Origin, item.Found, item.Value = v.Origin(), !v.Deleted(), bytesOf(v.Value())
		if item.Origin != p.config.Datacenter {
			seen.newestRemote = max(seen.newestRemote, time)
		}
	}
	item.Time = uint64(time)
	seen.newest = max(seen.newest, time)
	seen.bytes += len(item.Key) + len(item.Value)
}

// answer sends reply once the saved stable time covers the remote versions that
// it shows. Otherwise a restart while cut off would hide them again.
func (p *Partition) answer(to Caller, reply messages.Correlated, seen sighting) {
	needed := uint64(seen.newestRemote)
	if needed <= p.saved.Stable || !p.config.follows(ShownStaysShown) {
		p.world.Reply(to, reply)
		return
	}
	c := p.open
	if p.flight != nil && p.flight.state.Stable >= needed {
		c = p.flight
	}
	p.afterSync(c, to, reply.GetId(), func() { p.world.Reply(to, reply) })
}
