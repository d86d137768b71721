package history

import (
	"errors"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// relation is a matrix over operations.
type relation [][]bool

// closeAndFindCycle makes the relation transitive.
func (r relation) closeAndFindCycle() (cyclic bool) {
	for via := range r {
		for from := range r {
			for to := range r {
				r[from][to] = r[from][to] || r[from][via] && r[via][to]
				cyclic = cyclic || r[from][from]
			}
		}
	}
	return cyclic
}

// model states the patterns literally, with no thought for speed. An operation
// may mix reads and writes, so that it can judge an export too.
type model struct {
	ops           []Op
	reads, writes []modelAccess
}

type modelAccess struct {
	Access
	op int
}

func newModel(ops []Op) model {
	m := model{ops: ops}
	for i, op := range ops {
		for _, access := range op.Accesses {
			if op.Kind == Write {
				m.writes = append(m.writes, modelAccess{access, i})
			} else if !op.Unknown {
				m.reads = append(m.reads, modelAccess{access, i})
			}
		}
	}
	return m
}

func (m model) source(read modelAccess) int {
	for _, write := range m.writes {
		if write.Access == read.Access {
			return write.op
		}
	}
	return none
}

// verdict returns the first pattern present, or "".
func (m model) verdict() Pattern {
	before := make(relation, len(m.ops))
	for i, op := range m.ops {
		before[i] = make([]bool, len(m.ops))
		for j := i + 1; j < len(m.ops); j++ {
			before[i][j] = op.Session == m.ops[j].Session && !op.Unknown
		}
	}
	var hits, misses []modelAccess
	for _, read := range m.reads {
		switch {
		case read.Value == 0:
			misses = append(misses, read)
		case m.source(read) == none:
			return ThinAirRead
		default:
			hits = append(hits, read)
			before[m.source(read)][read.op] = true
		}
	}
	if before.closeAndFindCycle() {
		return CyclicCO
	}
	if slices.ContainsFunc(misses, func(miss modelAccess) bool { return !m.explained(miss, before) }) {
		return WriteCOInitRead
	}
	var conflicts [][2]int
	for _, read := range hits {
		source := m.source(read)
		for _, miss := range misses {
			if miss.Key == read.Key && !read.Delete && before[source][miss.op] && (miss.op == read.op || before[miss.op][read.op]) {
				return WriteCORead
			}
		}
		for _, rival := range m.writes {
			if rival.Key == read.Key && rival.op != source && before[rival.op][read.op] {
				if before[source][rival.op] {
					return WriteCORead
				}
				conflicts = append(conflicts, [2]int{rival.op, source})
			}
		}
	}
	for _, pair := range conflicts {
		before[pair[0]][pair[1]] = true
	}
	if before.closeAndFindCycle() {
		return CyclicCF
	}
	return ""
}

func (m model) explained(miss modelAccess, before relation) bool {
	known := func(put modelAccess) bool { return put.Key == miss.Key && !put.Delete && before[put.op][miss.op] }
	return !slices.ContainsFunc(m.writes, known) || slices.ContainsFunc(m.writes, func(del modelAccess) bool {
		return del.Key == miss.Key && del.Delete && !before[miss.op][del.op] &&
			!slices.ContainsFunc(m.writes, func(put modelAccess) bool { return known(put) && before[del.op][put.op] })
	})
}

// drawHistory draws a valid history and spoils a few reads. Wholly random
// reads would nearly always stop at the first patterns.
func drawHistory(t *rapid.T) []Op {
	ops := workload{
		operations: rapid.IntRange(4, 30).Draw(t, "operations"),
		sessions:   rapid.IntRange(2, 8).Draw(t, "sessions"),
		keys:       rapid.IntRange(1, 3).Draw(t, "keys"),
		deletes:    rapid.Bool().Draw(t, "deletes"),
		named:      rapid.Bool().Draw(t, "named"),
	}.run(rapid.Uint64().Draw(t, "seed"))
	writes := newModel(ops).writes
	for _, op := range ops {
		if op.Kind == Write || rapid.IntRange(0, 4).Draw(t, "spoil") != 2 {
			continue
		}
		result := &op.Accesses[0]
		choices := []Access{{Key: result.Key}}
		for _, write := range writes {
			if write.Key == result.Key {
				choices = append(choices, write.Access)
			}
		}
		*result = rapid.SampledFrom(choices).Draw(t, "result")
		if rapid.IntRange(0, 40).Draw(t, "flip") == 20 {
			result.Delete = !result.Delete
		}
	}
	return ops
}

// checkMany runs a property over enough histories to meet the rarer patterns.
func checkMany(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	for range 50 {
		rapid.Check(t, property)
	}
}

func TestCheckAgreesWithTheNaiveModel(t *testing.T) {
	verdicts := map[Pattern]int{}
	checkMany(t, func(t *rapid.T) {
		ops := drawHistory(t)
		var got Pattern
		err := Check(ops)
		if violation, found := errors.AsType[*Violation](err); found {
			got = violation.Pattern
			if got != ThinAirRead && len(violation.Steps) < 2 {
				t.Fatalf("no chain in %v", err)
			}
		} else if err != nil {
			t.Fatal(err)
		}
		if want := newModel(ops).verdict(); got != want {
			t.Fatalf("want %q, got %v for %+v", want, err, ops)
		}
		verdicts[got]++
	})
	t.Log(verdicts)
	if len(verdicts) != 6 {
		t.Errorf("want valid histories and all five patterns, got %v", verdicts)
	}
}
