// Package history records what the clients of a key-value store wrote and
// read, and checks that record for causal convergence. It trusts no timestamp
// and knows nothing of the store, so it can judge any of them.
//
// One operation is in the causal past of another if a session ran it earlier,
// if the other read its value, or by a chain of such links. A history is
// causally convergent if all writes fit in one order that respects those
// links, with every read returning the last write in its causal past. [Check]
// looks for the five patterns that rule this out (Bouajjani, Enea, Guerraoui
// and Hamza, "On Verifying Causal Consistency", POPL 2017). An operation on
// many keys is atomic: to see part of a batch is a violation.
//
// A read that finds nothing does not say which delete it saw. Such a read is
// accepted if any delete could explain it, and it adds no link to the causal
// past. That never raises a false alarm, but it can miss an anomaly that
// shows only through the delete's own past. Where the reader can tell which
// delete it saw, record that (see [Access]) and the check is exact.
package history

import (
	"slices"
	"sync"
)

// Kind says whether an operation reads or writes.
type Kind string

// The kinds of operation.
const (
	Read  Kind = "read"
	Write Kind = "write"
)

// Op is one atomic operation: a snapshot read or an all-or-nothing batch of
// writes. Leave out a write that is known not to have been applied.
type Op struct {
	// Session identifies a client that runs one operation at a time.
	Session int  `json:"session"`
	Kind    Kind `json:"kind"`
	// Accesses lists the keys touched. A write names each key at most once.
	Accesses []Access `json:"accesses"`
	// Unknown marks an operation that got no answer. Such a write may land
	// late or never: it follows its session's earlier operations, but the
	// later ones do not follow it. Such a read is ignored.
	Unknown bool `json:"unknown,omitempty"`
}

// Access is what an operation did with one key.
type Access struct {
	Key string `json:"key"`
	// Value identifies a write, so it is not zero and is written to its key
	// only once. In a read, zero means that nothing was found.
	Value int64 `json:"value"`
	// Delete marks a write that removes the key; its Value may be zero. In a
	// read, Delete with a Value names the very delete that the reader saw.
	Delete bool `json:"delete,omitempty"`
}

// Recorder collects a history in memory. The zero value is ready for use, and
// its methods are safe to call concurrently.
type Recorder struct {
	mutex sync.Mutex
	ops   []Op
}

// Record appends a copy of op. A session records each operation before it
// starts the next.
func (r *Recorder) Record(op Op) {
	op.Accesses = slices.Clone(op.Accesses)
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.ops = append(r.ops, op)
}

// Ops returns a copy of what has been recorded. Check it only once all writers
// have finished: a read of a write still in flight looks like a thin-air read.
func (r *Recorder) Ops() []Op {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	ops := slices.Clone(r.ops)
	for i := range ops {
		ops[i].Accesses = slices.Clone(ops[i].Accesses)
	}
	return ops
}
