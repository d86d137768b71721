package history

import (
	"fmt"
)

// none stands for a missing operation or chain.
const none = -1

// version names one write to one key.
type version struct {
	key   string
	value int64
}

// origin is the operation that wrote a version.
type origin struct {
	op      int
	deleted bool
}

// observation is one access of a read.
type observation struct{ op, access int }

// conflict says that the write earlier must be ordered before the write that
// holds this record, since a read that knew of both returned the latter.
type conflict struct {
	earlier int
	witness observation
}

// node is an operation with the links that lead to it.
type node struct {
	previous  int           // the session's last answered operation before this one
	continued bool          // an answered operation follows in the session
	sources   []int         // of a read: the writes that it returned
	readers   []observation // of a write: the reads that returned it
	conflicts []conflict

	chain    int // see assignClocks
	position int32
	clock    []int32
}

// graph is a history with its causal links. Nodes are indexed as ops are.
type graph struct {
	ops     []Op
	nodes   []node
	origins map[version]origin
	keys    map[string]*keyIndex
}

// newGraph refuses a malformed history, and links each session's operations.
func newGraph(ops []Op) (*graph, error) {
	g := &graph{ops: ops, nodes: make([]node, len(ops)), origins: make(map[version]origin, len(ops))}
	latest := map[int]int{}
	lastWriter := map[string]int{}
	for i, op := range ops {
		if op.Kind != Read && op.Kind != Write {
			return nil, fmt.Errorf("malformed history: operation %d has the kind %q; use %q or %q", i, op.Kind, Read, Write)
		}
		if op.Kind == Write {
			if err := g.addVersions(i, lastWriter); err != nil {
				return nil, fmt.Errorf("malformed history: %w", err)
			}
		}
		previous, started := latest[op.Session]
		if !started {
			previous = none
		}
		g.nodes[i] = node{previous: previous, chain: none}
		if !op.Unknown {
			latest[op.Session] = i
			if started {
				g.nodes[previous].continued = true
			}
		}
	}
	return g, nil
}

func (g *graph) addVersions(write int, lastWriter map[string]int) error {
	accesses := g.ops[write].Accesses
	for _, access := range accesses {
		if len(accesses) > 1 {
			if last, found := lastWriter[access.Key]; found && last == write {
				return fmt.Errorf("operation %d writes %q twice; record only the write that took effect", write, access.Key)
			}
			lastWriter[access.Key] = write
		}
		if access.Value == 0 {
			if access.Delete {
				continue
			}
			return fmt.Errorf("operation %d writes 0 to %q, but 0 means nothing; write another value", write, access.Key)
		}
		written := version{access.Key, access.Value}
		if first, found := g.origins[written]; found {
			return fmt.Errorf("operations %d and %d both write %d to %q; give each write its own value",
				first.op, write, access.Value, access.Key)
		}
		g.origins[written] = origin{write, access.Delete}
	}
	return nil
}

// results returns what an operation read, if it is a read that was answered.
func (g *graph) results(op int) []Access {
	if g.ops[op].Kind != Read || g.ops[op].Unknown {
		return nil
	}
	return g.ops[op].Accesses
}

// source finds the write that a read returned.
func (g *graph) source(result Access) (int, bool) {
	from, found := g.origins[version{result.Key, result.Value}]
	return from.op, found && from.deleted == result.Delete
}

// linkReads links each read to the writes that it returned, and reports the
// first read that has no such write.
func (g *graph) linkReads() *Violation {
	var violation *Violation
	for read := range g.ops {
		for i, result := range g.results(read) {
			if result.Value == 0 {
				continue
			}
			if write, found := g.source(result); found {
				g.nodes[read].sources = append(g.nodes[read].sources, write)
				g.nodes[write].readers = append(g.nodes[write].readers, observation{read, i})
			} else if violation == nil {
				violation = g.explainThinAir(read, result)
			}
		}
	}
	return violation
}

// unobserved reports whether op got no answer and left no trace in any read.
func (g *graph) unobserved(op int) bool {
	return g.ops[op].Unknown && len(g.nodes[op].readers) == 0
}

// links counts the links that lead to n. The first is the session's.
func (n *node) links() int { return 1 + len(n.sources) + len(n.conflicts) }

// link returns the operation that the ith link comes from, or none.
func (n *node) link(i int) int {
	switch {
	case i == 0:
		return n.previous
	case i <= len(n.sources):
		return n.sources[i-1]
	default:
		return n.conflicts[i-1-len(n.sources)].earlier
	}
}

// sorted returns the operations in an order that respects every link, or else
// an operation on a cycle. It keeps its own stack, as chains can be very long.
func (g *graph) sorted() (order []int, onCycle int) {
	const unvisited, open, closed = 0, 1, 2
	type frame struct{ op, next int }
	state := make([]uint8, len(g.nodes))
	order = make([]int, 0, len(g.nodes))
	var stack []frame
	for root := range g.nodes {
		if state[root] == unvisited {
			state[root] = open
			stack = append(stack, frame{op: root})
		}
		for len(stack) > 0 {
			top := &stack[len(stack)-1]
			if top.next == g.nodes[top.op].links() {
				state[top.op] = closed
				order = append(order, top.op)
				stack = stack[:len(stack)-1]
				continue
			}
			from := g.nodes[top.op].link(top.next)
			top.next++
			if from == none || state[from] == closed {
				continue
			}
			if state[from] == open {
				return nil, from
			}
			state[from] = open
			stack = append(stack, frame{op: from})
		}
	}
	return order, none
}

// hop is a link on a path: the link numbered link that leads to op.
type hop struct{ op, link int }

// path returns a non-empty path between two operations, which must exist. It
// changes session as seldom as it can, since a run within a session takes only
// one step to tell. With causal set, it uses no conflicts.
func (g *graph) path(from, to int, causal bool) []hop {
	onward := map[int]hop{}
	for level := []int{to}; len(level) > 0; {
		var next []int
		reach := func(op int, by hop) {
			// All that is earlier in the session is just as near.
			for ; op != none; op, by = g.nodes[op].previous, (hop{op, 0}) {
				if _, reached := onward[op]; reached {
					return
				}
				onward[op] = by
				next = append(next, op)
			}
		}
		for _, op := range level {
			n := &g.nodes[op]
			count := n.links()
			if causal {
				count -= len(n.conflicts)
			}
			for i := range count {
				reach(n.link(i), hop{op, i})
			}
		}
		if step, reached := onward[from]; reached {
			hops := []hop{step}
			for step.op != to {
				step = onward[step.op]
				hops = append(hops, step)
			}
			return hops
		}
		level = next
	}
	return nil
}
