package history

import (
	"bufio"
	"fmt"
	"io"
	"slices"
)

// Export writes the history in the text format of the Plume and AWDIT
// checkers: one access a line, as w(key,value,session,txn) or
// r(key,value,session,txn), with value 0 for nothing. Keys and sessions are
// numbered from 0 as they appear, and txn is the operation's index.
//
// The format has neither deletes nor unknown outcomes, so these are translated:
//   - A delete is a write of its Value, or of an unused value if it has none.
//   - A write of unknown outcome that nobody read is left out. One that was
//     read gets a session of its own. It is tied to its past by reading an
//     extra key, which its real session's previous operation writes.
//
// Export refuses, before it writes anything, a malformed history, a negative
// value, and a read of nothing that only an unnamed delete can explain.
func Export(w io.Writer, ops []Op) error {
	g, err := newGraph(ops)
	if err != nil {
		return err
	}
	// A violation is for the other checker to find, so it stops nothing here.
	thinAir := g.linkReads() != nil
	if order, onCycle := g.sorted(); !thinAir && onCycle == none {
		if err := g.refuseUnnamedDeletes(order); err != nil {
			return err
		}
	}
	e := exporter{
		graph: g, out: bufio.NewWriter(w),
		keyNumbers: map[string]int{}, sessionNumbers: map[int]int{},
		used: map[version]bool{}, anchors: map[int]int{},
	}
	if err := e.number(); err != nil {
		return err
	}
	for op := range ops {
		if !g.unobserved(op) {
			e.write(op)
		}
	}
	if err := e.out.Flush(); err != nil {
		return fmt.Errorf("export the history: %w", err)
	}
	return nil
}

// refuseUnnamedDeletes finds a read of nothing that other checkers would take
// for a lost write, although it may have seen a delete.
func (g *graph) refuseUnnamedDeletes(order []int) error {
	if err := g.assignClocks(order, maxClockEntries); err != nil {
		return err
	}
	g.indexKeys(order)
	for read := range g.ops {
		for _, result := range g.results(read) {
			if result.Value != 0 {
				continue
			}
			index := g.keys[result.Key]
			puts := g.appendLatestPuts(nil, index, read)
			written := len(puts) > 0 || slices.ContainsFunc(index.lanes, func(l lane) bool {
				return l.deletes.last(g.nodes[read].seen(l.chain)) != none
			})
			if written && g.deleteExplains(index, read, puts) {
				return fmt.Errorf("cannot export: operation %d found %q deleted, and the format must name the delete it saw; "+
					"record a history without deletes", read, result.Key)
			}
		}
	}
	return nil
}

type exporter struct {
	*graph
	out            *bufio.Writer
	keyNumbers     map[string]int
	sessionNumbers map[int]int
	extraSessions  int
	used           map[version]bool
	lastSpare      int64
	// anchors holds the extra key of each operation that a write of unknown
	// outcome follows.
	anchors map[int]int
}

func (e *exporter) number() error {
	for i, op := range e.ops {
		if e.unobserved(i) {
			continue
		}
		if _, found := e.sessionNumbers[op.Session]; !found && !op.Unknown {
			e.sessionNumbers[op.Session] = len(e.sessionNumbers)
		}
		for _, access := range op.Accesses {
			if access.Value < 0 {
				return fmt.Errorf("cannot export: operation %d has a negative value at %q; record positive values", i, access.Key)
			}
			if _, found := e.keyNumbers[access.Key]; !found {
				e.keyNumbers[access.Key] = len(e.keyNumbers)
			}
			e.used[version{access.Key, access.Value}] = true
		}
	}
	for i, op := range e.ops {
		previous := e.nodes[i].previous
		if _, found := e.anchors[previous]; !found && op.Unknown && !e.unobserved(i) && previous != none {
			e.anchors[previous] = len(e.keyNumbers) + len(e.anchors)
		}
	}
	return nil
}

func (e *exporter) write(index int) {
	op := e.ops[index]
	session := e.sessionNumbers[op.Session]
	line := func(kind Kind, key int, value int64) {
		// The buffer keeps the first error for Flush.
		_, _ = fmt.Fprintf(e.out, "%c(%d,%d,%d,%d)\n", kind[0], key, value, session, index)
	}
	if op.Unknown {
		session = len(e.sessionNumbers) + e.extraSessions
		e.extraSessions++
		if anchor, found := e.anchors[e.nodes[index].previous]; found {
			line(Read, anchor, 1)
		}
	}
	for _, access := range op.Accesses {
		line(op.Kind, e.keyNumbers[access.Key], e.value(op.Kind, access))
	}
	if anchor, found := e.anchors[index]; found {
		line(Write, anchor, 1)
	}
}

// value returns the number that stands for an access's value.
func (e *exporter) value(kind Kind, access Access) int64 {
	from, written := e.origins[version{access.Key, access.Value}]
	unnamedDelete := kind == Write && access.Value == 0
	// A read that takes a put for a delete, or the reverse, must stay thin air.
	mistaken := written && from.deleted != access.Delete
	if !unnamedDelete && !mistaken {
		return access.Value
	}
	for {
		e.lastSpare++
		if !e.used[version{access.Key, e.lastSpare}] {
			return e.lastSpare
		}
	}
}
