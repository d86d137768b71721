package history

import (
	"errors"
	"slices"
	"sort"
)

// maxClockEntries holds the vector clocks to 1 GiB, so that a history too wide
// to check ends in an error and not in the process being killed.
const maxClockEntries = 1 << 28

var errTooWide = errors.New("the history has too many concurrent sessions for its length to be checked in 1 GiB; " +
	"record fewer operations or use fewer sessions")

// assignClocks splits the operations into chains, each totally ordered by
// causality, and gives each operation a vector clock: how much of every chain
// is in its past. A session stays on one chain. A write of unknown outcome
// cannot, as its session does not wait for it. To keep clocks narrow, such
// writes and new sessions take over a finished chain that is all in their past.
func (g *graph) assignClocks(order []int, budget int) error {
	var finished []int // the last operation of each chain that may be taken over
	chains := 0
	for _, op := range order {
		n := &g.nodes[op]
		inSession := n.previous != none && !g.ops[op].Unknown
		if inSession && !g.learns(n) {
			n.clock = g.nodes[n.previous].clock
		} else if n.previous != none || len(n.sources) > 0 {
			if budget -= chains; budget < 0 {
				return errTooWide
			}
			n.clock = g.mergeClocks(n, chains)
		}
		if g.unobserved(op) {
			continue
		}

		tail := n.previous
		if !inSession {
			tail = none
			if i := g.firstInPast(finished, op); i != none {
				tail = finished[i]
				finished = slices.Delete(finished, i, i+1)
			}
		}
		if tail == none {
			n.chain, n.position = chains, 1
			chains++
		} else {
			n.chain, n.position = g.nodes[tail].chain, g.nodes[tail].position+1
		}
		if !n.continued {
			finished = append(finished, op)
		}
	}
	return nil
}

func (g *graph) firstInPast(candidates []int, op int) int {
	if len(g.nodes[op].clock) == 0 {
		return none
	}
	return slices.IndexFunc(candidates, func(candidate int) bool { return g.inPast(candidate, op) })
}

// learns reports whether n read a write that was new to its session.
func (g *graph) learns(n *node) bool {
	return slices.ContainsFunc(n.sources, func(write int) bool { return !g.inPast(write, n.previous) })
}

func (g *graph) mergeClocks(n *node, chains int) []int32 {
	clock := make([]int32, chains)
	for i := range n.links() {
		if n.link(i) == none {
			continue
		}
		from := &g.nodes[n.link(i)]
		for chain, position := range from.clock {
			clock[chain] = max(clock[chain], position)
		}
		clock[from.chain] = max(clock[from.chain], from.position)
	}
	return clock
}

// seen returns how much of a chain is in n's past, n included. Its own chain's
// entry is left stale in the clock, which lets operations share one.
func (n *node) seen(chain int) int32 {
	switch {
	case chain == n.chain:
		return n.position
	case chain < len(n.clock):
		return n.clock[chain]
	default:
		return 0
	}
}

// inPast reports whether earlier is later itself or in its causal past.
func (g *graph) inPast(earlier, later int) bool {
	n := &g.nodes[earlier]
	return n.chain != none && g.nodes[later].seen(n.chain) >= n.position
}

// mark is an operation with its position on its chain.
type mark struct {
	op       int
	position int32
}

// marks are operations of one chain, in order.
type marks []mark

// last returns the last operation at or before a position, or none.
func (m marks) last(position int32) int {
	after := sort.Search(len(m), func(i int) bool { return m[i].position > position })
	if after == 0 {
		return none
	}
	return m[after-1].op
}

// lane holds what one chain did with one key.
type lane struct {
	chain         int
	puts, deletes marks
	misses        marks // reads that found nothing
}

// keyIndex holds what every chain did with one key.
type keyIndex struct {
	lanes []lane
	// strayDeletes are unobserved, and so on no chain.
	strayDeletes []int
}

func (k *keyIndex) lane(chain int) *lane {
	for i := range k.lanes {
		if k.lanes[i].chain == chain {
			return &k.lanes[i]
		}
	}
	k.lanes = append(k.lanes, lane{chain: chain})
	return &k.lanes[len(k.lanes)-1]
}

// indexKeys files each write, and each read of nothing, by key and chain.
func (g *graph) indexKeys(order []int) {
	g.keys = map[string]*keyIndex{}
	for _, op := range order {
		n, writes := &g.nodes[op], g.ops[op].Kind == Write
		for _, access := range g.ops[op].Accesses {
			index := g.keys[access.Key]
			if index == nil {
				index = &keyIndex{}
				g.keys[access.Key] = index
			}
			if n.chain == none {
				if writes && access.Delete {
					index.strayDeletes = append(index.strayDeletes, op)
				}
				continue
			}
			var list *marks
			switch {
			case writes && access.Delete:
				list = &index.lane(n.chain).deletes
			case writes:
				list = &index.lane(n.chain).puts
			case access.Value == 0:
				list = &index.lane(n.chain).misses
			default:
				continue
			}
			*list = append(*list, mark{op, n.position})
		}
	}
}
