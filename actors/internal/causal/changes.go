package causal

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

// place is a FeedCursor: a change's place in the feed or, without an origin,
// the place after every change at a time.
type place struct {
	time        hlc.Timestamp
	origin, key string
}

func placeOf(c *messages.FeedCursor) place {
	return place{hlc.Timestamp(c.GetTime()), c.GetOrigin(), stringOf(c.GetKey())}
}

func placeOfItem(item *messages.Item) place {
	return place{hlc.Timestamp(item.Time), item.Origin, stringOf(item.Key)}
}

func (a place) cursor(cluster string) *messages.FeedCursor {
	return &messages.FeedCursor{Cluster: cluster, Time: uint64(a.time), Origin: a.origin, Key: bytesOf(a.key)}
}

func (a place) compare(b place) int {
	switch {
	case a.time != b.time:
		return cmp.Compare(a.time, b.time)
	case a.origin == "" || b.origin == "":
		return cmp.Compare(len(b.origin), len(a.origin))
	}
	return cmp.Or(strings.Compare(a.origin, b.origin), strings.Compare(a.key, b.key))
}

// whole is the last time of which no change lies after the place.
func (a place) whole() hlc.Timestamp {
	if a.origin != "" && a.time > 0 {
		return a.time - 1
	}
	return a.time
}

// changePage merges sorted lists of changes, each complete up to some place.
type changePage struct {
	items []*messages.Item
	// through is the least of those places, and more is set if a list goes on beyond its own.
	through place
	more    bool
}

func (page *changePage) endAt(through place, more bool) {
	if through.compare(page.through) <= 0 {
		page.through, page.more = through, more
	}
}

// trim sorts the page, and ends it where some list did, or with the timestamp at which it is full.
func (page *changePage) trim(limit, maxBytes int) {
	slices.SortFunc(page.items, func(a, b *messages.Item) int { return placeOfItem(a).compare(placeOfItem(b)) })
	size := 0
	for i, item := range page.items {
		if i > 0 {
			if last := placeOfItem(page.items[i-1]); endsPage(last.time != hlc.Timestamp(item.Time), i, size, limit, maxBytes) {
				page.endAt(endAfter(last, hlc.Timestamp(item.Time)), true)
				break
			}
		}
		size += len(item.Key) + len(item.Value)
	}
	page.dropBeyond()
}

func (page *changePage) dropBeyond() {
	page.items = slices.DeleteFunc(page.items, func(item *messages.Item) bool { return placeOfItem(item).compare(page.through) > 0 })
}

// endsPage divides a timestamp, and so an atomic batch, only if no page could hold it.
func endsPage(newTime bool, count, size, limit, maxBytes int) bool {
	return newTime && (count >= limit || size >= maxBytes) || count >= messages.MaxKeys || size >= pageBytes
}

// endAfter is where a list ends whose last change is last, and whose next would be at next.
func endAfter(last place, next hlc.Timestamp) place {
	if next > last.time {
		return place{time: next - 1}
	}
	return last
}

// readChanges answers with this partition's part of the feed. Up to the stable
// time every data centre holds the same versions, and none is yet to come.
func (p *Partition) readChanges(from Caller, m *peer.ReadChanges) {
	after := placeOf(m.After)
	if after.whole() < p.horizon {
		failure := messages.Fail(m.Id, messages.Code_CODE_TOO_OLD, "the feed's changes after %s have been collected, and the oldest time available is %s; start again from the existing keys, and raise retention to allow longer pauses",
			after.time.Time().Format(time.RFC3339Nano), p.horizon.Time().Format(time.RFC3339Nano))
		failure.OldestTime = uint64(p.horizon)
		p.world.Reply(from, failure)
		return
	}
	p.pin(m.Pin, pin{time: after.whole(), yields: true})
	page := &changePage{through: place{time: p.feedTime()}}
	p.addChanges(page, p.config.Datacenter, m)
	for _, r := range p.replicas {
		p.addChanges(page, r.name, m)
	}
	page.trim(int(m.Limit), int(m.MaxBytes))
	var seen sighting
	for _, item := range page.items {
		if item.Origin != p.config.Datacenter {
			seen.newestRemote = hlc.Timestamp(item.Time)
		}
	}
	p.answer(from, &peer.ReadChangesReply{Id: m.Id, Items: page.items, Through: page.through.cursor(""), More: page.more}, seen)
}

// feedTime is the stable time, as far as this folder itself bears it out. An old
// copy learns the stable time from the tree before a replica has told it what it
// is, and what a feed has passed over is never shown again.
func (p *Partition) feedTime() hlc.Timestamp {
	t := p.stable
	for _, r := range p.replicas {
		if r.active() {
			t = min(t, r.received)
		}
	}
	return t
}

// addChanges looks at a bounded number of origin's versions, whether or not they have the prefix.
func (p *Partition) addChanges(page *changePage, origin string, m *peer.ReadChanges) {
	after := placeOf(m.After)
	var last place
	looked, taken, size := 0, 0, 0
	for v := range p.index.Since(origin, after.whole()) {
		at := place{v.Time(), v.Origin(), v.Key()}
		switch {
		case at.compare(after) <= 0:
			continue
		case at.compare(page.through) > 0:
			return
		case looked > 0 && (endsPage(at.time != last.time, taken, size, int(m.Limit), int(m.MaxBytes)) || looked >= messages.MaxKeys):
			page.endAt(endAfter(last, at.time), true)
			return
		}
		last = at
		if looked++; strings.HasPrefix(at.key, stringOf(m.Prefix)) {
			page.items = append(page.items, &messages.Item{Key: bytesOf(at.key), Value: bytesOf(v.Value()), Found: !v.Deleted(), Time: uint64(at.time), Origin: at.origin})
			taken, size = taken+1, size+len(at.key)+len(v.Value())
		}
	}
}
