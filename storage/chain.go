package storage

import (
	"slices"
	"sort"

	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

// View says which versions a read may see.
type View struct {
	// Remote is the latest time of a version from another data centre.
	Remote hlc.Timestamp
	// Local is the latest time of a version from this one, and Needs the most
	// that such a version may need.
	Local, Needs hlc.Timestamp
}

// Shows reports whether a read in the data centre home may see v.
func (w View) Shows(v Version, home string) bool {
	if v.Origin() == home {
		return v.Time() <= w.Local && v.Needs() <= w.Needs
	}
	return v.Time() <= w.Remote
}

// Position is a place in the order of versions: by time, then by origin.
type Position struct {
	Time   hlc.Timestamp
	Origin string
}

// Position returns v's place in its chain.
func (v Version) Position() Position { return Position{v.Time(), v.Origin()} }

func (p Position) before(q Position) bool {
	return p.Time < q.Time || p.Time == q.Time && p.Origin < q.Origin
}

// chain holds the versions of one key. Most keys have one, so the rest sit
// behind a pointer.
type chain struct {
	newest Version
	older  *[]run
	// sameHash belongs to the chainTable.
	sameHash *chain
}

// run holds one origin's versions of a key, oldest first, and is never empty.
// An origin's times and needs only grow, so a new version is appended and a
// read is a binary search, however many versions it must not see.
type run []Version

func (c *chain) runs() []run {
	if c.older == nil {
		return nil
	}
	return *c.older
}

// add reports false if the chain holds v already.
func (c *chain) add(v Version) bool {
	superseded := v.After(c.newest)
	if superseded {
		v, c.newest = c.newest, v
	} else if v.id == c.newest.id {
		return false
	}
	runs := c.runs()
	for i, r := range runs {
		if r[len(r)-1].Origin() != v.Origin() {
			continue
		}
		if superseded || v.After(r[len(r)-1]) {
			runs[i] = append(r, v)
			return true
		}
		at := sort.Search(len(r), func(j int) bool { return r[j].Time() >= v.Time() })
		if r[at].Time() == v.Time() {
			return false
		}
		runs[i] = slices.Insert(r, at, v)
		return true
	}
	runs = append(runs, run{v})
	c.older = &runs
	return true
}

// find returns the newest version before limit that view shows.
func (c *chain) find(view View, home string, limit Position) Version {
	wanted := func(v Version) bool { return v.Position().before(limit) && view.Shows(v, home) }
	if wanted(c.newest) {
		return c.newest
	}
	var best Version
	for _, r := range c.runs() {
		if n := sort.Search(len(r), func(j int) bool { return !wanted(r[j]) }); n > 0 && r[n-1].After(best) {
			best = r[n-1]
		}
	}
	return best
}

// next returns the oldest version after from.
func (c *chain) next(from Position) Version {
	if !from.before(c.newest.Position()) {
		return Version{}
	}
	best := c.newest
	for _, r := range c.runs() {
		if n := sort.Search(len(r), func(j int) bool { return from.before(r[j].Position()) }); n < len(r) && best.After(r[n]) {
			best = r[n]
		}
	}
	return best
}

// trim appends to removed the versions older than v, and v too if it is a
// tombstone. It reports whether the chain is now empty.
func (c *chain) trim(v Version, removed []Version) ([]Version, bool) {
	runs := c.runs()
	for i, r := range runs {
		for len(r) > 0 && (v.After(r[0]) || v.Deleted() && r[0].id == v.id) {
			removed = append(removed, r[0])
			r[0], r = Version{}, r[1:]
		}
		runs[i] = r
	}
	c.dropEmptyRuns()
	if v.Deleted() && c.newest.id == v.id {
		return append(removed, v), true
	}
	return removed, false
}

// withdraw removes v, the newest version of its origin, and reports whether the
// chain is now empty. An empty chain keeps v, which still tells its key.
func (c *chain) withdraw(v Version) bool {
	if c.newest.id == v.id {
		if c.older == nil {
			return true
		}
		c.newest = c.find(View{hlc.Max, hlc.Max, hlc.Max}, "", v.Position())
		v = c.newest
	}
	runs := c.runs()
	for i, r := range runs {
		if last := len(r) - 1; r[last].id == v.id {
			r[last], runs[i] = Version{}, r[:last]
		}
	}
	c.dropEmptyRuns()
	return false
}

func (c *chain) dropEmptyRuns() {
	if c.older == nil {
		return
	}
	if *c.older = slices.DeleteFunc(*c.older, func(r run) bool { return len(r) == 0 }); len(*c.older) == 0 {
		c.older = nil
	}
}
