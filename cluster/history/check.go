package history

import (
	"slices"
	"sort"
)

// Check returns nil if the history is causally convergent, a [*Violation] if
// it is not, and another error if it is malformed or too large to check. Each
// session's operations must be in the order it ran them; sessions may
// interleave in any way. Every key is taken to start out empty.
//
// Time and memory grow with the number of accesses times the number of sessions.
func Check(ops []Op) error {
	g, err := newGraph(ops)
	if err != nil {
		return err
	}
	if violation := g.linkReads(); violation != nil {
		return violation
	}
	order, onCycle := g.sorted()
	if onCycle != none {
		return g.explainCycle(CyclicCO, onCycle)
	}
	if err := g.assignClocks(order, maxClockEntries); err != nil {
		return err
	}
	g.indexKeys(order)
	if violation := g.checkMisses(); violation != nil {
		return violation
	}
	if violation := g.checkValues(); violation != nil {
		return violation
	}
	if _, onCycle = g.sorted(); onCycle != none {
		return g.explainCycle(CyclicCF, onCycle)
	}
	return nil
}

// checkMisses looks for a read that found nothing where a value was due.
func (g *graph) checkMisses() *Violation {
	var puts []int
	for read := range g.ops {
		for _, result := range g.results(read) {
			if result.Value != 0 {
				continue
			}
			index := g.keys[result.Key]
			puts = g.appendLatestPuts(puts[:0], index, read)
			if len(puts) > 0 && !g.deleteExplains(index, read, puts) {
				return g.explainMiss(slices.Max(puts), read, result.Key)
			}
		}
	}
	return nil
}

// appendLatestPuts appends each chain's last put in the past of read.
func (g *graph) appendLatestPuts(puts []int, index *keyIndex, read int) []int {
	for i := range index.lanes {
		lane := &index.lanes[i]
		if put := lane.puts.last(g.nodes[read].seen(lane.chain)); put != none {
			puts = append(puts, put)
		}
	}
	return puts
}

// deleteExplains reports whether read may have seen some delete: one that is
// neither in its future nor overwritten by one of the puts in its past.
func (g *graph) deleteExplains(index *keyIndex, read int, puts []int) bool {
	for i := range index.lanes {
		// If a chain's last possible delete is overwritten, so are those before it.
		deletes := index.lanes[i].deletes
		future := sort.Search(len(deletes), func(j int) bool { return g.inPast(read, deletes[j].op) })
		if future > 0 && !slices.ContainsFunc(puts, func(put int) bool { return g.inPast(deletes[future-1].op, put) }) {
			return true
		}
	}
	return slices.ContainsFunc(index.strayDeletes, func(stray int) bool { return !g.inPast(read, stray) })
}

// checkValues looks for a read of an overwritten value. On the way it records
// the order that each read imposes on concurrent writes. Only each chain's last
// write matters, since causality already orders the others before that one.
func (g *graph) checkValues() *Violation {
	// Going write by write lets one number per rival keep out repeated conflicts.
	lostTo := slices.Repeat([]int{none}, len(g.nodes))
	for write := range g.nodes {
		for _, read := range g.nodes[write].readers {
			if violation := g.checkValue(write, read, lostTo); violation != nil {
				return violation
			}
		}
	}
	return nil
}

func (g *graph) checkValue(write int, read observation, lostTo []int) *Violation {
	result := g.ops[read.op].Accesses[read.access]
	lanes := g.keys[result.Key].lanes
	for i := range lanes {
		lane := &lanes[i]
		seen := g.nodes[read.op].seen(lane.chain)
		for _, rival := range [...]int{lane.puts.last(seen), lane.deletes.last(seen)} {
			if rival == none || lostTo[rival] == write || g.inPast(rival, write) {
				continue
			}
			if g.inPast(write, rival) {
				return g.explainOverwritten(write, rival, read.op, result.Key)
			}
			lostTo[rival] = write
			g.nodes[write].conflicts = append(g.nodes[write].conflicts, conflict{rival, read})
		}
		// Whoever knew of the put and found nothing saw a delete that beats it,
		// even if there is no telling which.
		if miss := lane.misses.last(seen); miss != none && !result.Delete && g.inPast(write, miss) {
			return g.explainOverwritten(write, miss, read.op, result.Key)
		}
	}
	return nil
}
