package storage

import (
	"iter"

	"github.com/tidwall/btree"

	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

// What the index and BuntDB together hold beside a version's own bytes.
const (
	versionOverhead = 130
	keyOverhead     = 100
)

// Index holds a partition's versions in memory. It is not safe for concurrent use.
type Index struct {
	home    string
	chains  chainTable
	ordered *btree.BTreeG[*chain]
	// lastInsert saves a search for a new key that is near the one before.
	lastInsert btree.PathHint
	logs       []*originLog

	versions int
	bytes    int64
}

// NewIndex returns an empty index for a partition in the data centre home.
func NewIndex(home string) *Index {
	byKey := func(a, b *chain) bool { return a.newest.Key() < b.newest.Key() }
	return &Index{home: home, chains: newChainTable(), ordered: btree.NewBTreeGOptions(byKey, btree.Options{NoLocks: true})}
}

// Add inserts v, unless the index holds it already.
func (x *Index) Add(v Version) {
	if c := x.chains.get(v.Key()); c == nil {
		c = &chain{newest: v}
		x.chains.insert(c)
		x.ordered.SetHint(c, &x.lastInsert)
	} else if !c.add(v) {
		return
	}
	x.log(v.Origin()).push(v)
	x.count(v, 1)
}

// Find returns the newest version of key that view shows.
func (x *Index) Find(key string, view View) Version {
	return x.Previous(key, view, Position{Time: hlc.Max})
}

// Previous returns the newest version of key before limit that view shows.
func (x *Index) Previous(key string, view View, limit Position) Version {
	if c := x.chains.get(key); c != nil {
		return c.find(view, x.home, limit)
	}
	return Version{}
}

// Next returns the oldest version of key after from.
func (x *Index) Next(key string, from Position) Version {
	if c := x.chains.get(key); c != nil {
		return c.next(from)
	}
	return Version{}
}

// Keys yields in order every key, from start on, that has any version.
func (x *Index) Keys(start []byte) iter.Seq[string] {
	return func(yield func(string) bool) {
		pivot := &chain{newest: NewVersion(start, nil, Stamp{})}
		x.ordered.Ascend(pivot, func(c *chain) bool { return yield(c.newest.Key()) })
	}
}

// Since yields origin's versions later than after, by time and then key. It is
// complete only above the horizon given to Collect.
func (x *Index) Since(origin string, after hlc.Timestamp) iter.Seq[Version] {
	return func(yield func(Version) bool) {
		l := x.log(origin).sorted()
		for i := l.firstAfter(after); i < l.length && yield(*l.at(i)); i++ {
		}
	}
}

// CountSince returns how many versions Since would yield.
func (x *Index) CountSince(origin string, after hlc.Timestamp) int {
	l := x.log(origin).sorted()
	return l.length - l.firstAfter(after)
}

// Newest returns the time of the last version that Since could yield, or zero.
func (x *Index) Newest(origin string) hlc.Timestamp {
	if l := x.log(origin).sorted(); l.length > 0 {
		return l.at(l.length - 1).Time()
	}
	return 0
}

// Collect forgets garbage and appends it to removed. Each key keeps its newest
// version at or below horizon, unless that is a tombstone, and all later ones.
// Collect visits at most limit versions, oldest first, so a tombstone never goes
// before what it hides. It reports whether there is more to visit.
func (x *Index) Collect(horizon hlc.Timestamp, limit int, removed []Version) ([]Version, bool) {
	for range limit {
		var oldest *originLog
		for _, l := range x.logs {
			if l.sorted().length > 0 && l.at(0).Time() <= horizon && (oldest == nil || oldest.at(0).After(*l.at(0))) {
				oldest = l
			}
		}
		if oldest == nil {
			return removed, false
		}
		v := oldest.popOldest()
		c, before, empty := x.chains.get(v.Key()), len(removed), false
		removed, empty = c.trim(v, removed)
		for _, gone := range removed[before:] {
			x.count(gone, -1)
		}
		if empty {
			x.drop(c)
		}
	}
	return removed, true
}

// Withdraw forgets origin's versions later than after, which must not be below
// the horizon, and returns them newest first.
func (x *Index) Withdraw(origin string, after hlc.Timestamp) []Version {
	var withdrawn []Version
	for l := x.log(origin).sorted(); l.length > 0 && l.at(l.length-1).Time() > after; {
		v := l.popNewest()
		if c := x.chains.get(v.Key()); c.withdraw(v) {
			x.drop(c)
		}
		x.count(v, -1)
		withdrawn = append(withdrawn, v)
	}
	return withdrawn
}

// Size returns the number of keys and of versions, and an estimate of the
// memory that they take here and in BuntDB.
func (x *Index) Size() (keys, versions int, bytes int64) {
	return x.chains.count, x.versions, x.bytes + int64(x.chains.count)*keyOverhead
}

func (x *Index) count(v Version, change int) {
	x.versions += change
	x.bytes += int64(change * (v.Size() + versionOverhead))
}

func (x *Index) drop(c *chain) {
	x.chains.remove(c)
	x.ordered.Delete(c)
}

func (x *Index) log(origin string) *originLog {
	for _, l := range x.logs {
		if l.origin == origin {
			return l
		}
	}
	// The name may be part of a version, which must be free to go.
	l := &originLog{origin: string([]byte(origin))}
	x.logs = append(x.logs, l)
	return l
}
