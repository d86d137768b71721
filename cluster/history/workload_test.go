package history

import (
	"errors"
	"math/rand/v2"
	"strconv"
	"testing"
)

// workload makes valid histories by running a small store that is right by
// construction: replicas that pull each other's whole state, with the last
// writer winning by a Lamport clock.
type workload struct {
	operations, sessions, keys int
	deletes                    bool
	named                      bool // reads say which delete they saw
}

type stamped struct {
	access Access
	stamp  int
}

type replica struct {
	time   int
	values []stamped
}

func (r *replica) pull(other *replica) {
	r.time = max(r.time, other.time)
	for key, value := range other.values {
		if value.stamp > r.values[key].stamp {
			r.values[key] = value
		}
	}
}

func (w workload) run(seed uint64) []Op {
	random := rand.New(rand.NewPCG(seed, 0))
	var replicas [3]replica
	for i := range replicas {
		replicas[i].values = make([]stamped, w.keys)
	}
	ops := make([]Op, w.operations)
	for i := range ops {
		op := Op{Session: random.IntN(w.sessions), Kind: Read}
		home := &replicas[op.Session%len(replicas)]
		if random.IntN(3) == 0 {
			home.pull(&replicas[random.IntN(len(replicas))])
		}
		if random.IntN(2) == 0 {
			op.Kind, op.Unknown = Write, random.IntN(8) == 0
			if op.Unknown {
				// It lands, if at all, somewhere that the session may not see yet.
				elsewhere := &replicas[random.IntN(len(replicas))]
				if random.IntN(3) == 0 {
					elsewhere = &replica{values: make([]stamped, w.keys)}
				}
				elsewhere.pull(home)
				home = elsewhere
			}
			home.time++
		}
		first := random.IntN(w.keys)
		for offset := range 1 + random.IntN(min(w.keys, 3)) {
			key := (first + offset) % w.keys
			if op.Kind == Write {
				access := Access{Value: int64(i + 1), Delete: w.deletes && random.IntN(4) == 0}
				if access.Delete && !w.named {
					access.Value = 0
				}
				home.values[key] = stamped{access, home.time*w.operations + i}
			}
			access := home.values[key].access
			access.Key = strconv.Itoa(key)
			op.Accesses = append(op.Accesses, access)
		}
		ops[i] = op
	}
	return ops
}

func TestCorrectStoreRaisesNoAlarm(t *testing.T) {
	for seed := range 3000 {
		w := workload{operations: 60, sessions: 2 + seed%7, keys: 1 + seed%5, deletes: true, named: seed%2 == 0}
		if err := Check(w.run(uint64(seed))); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
	}
}

func TestOneBadReadAmongAHundredThousand(t *testing.T) {
	ops := workload{operations: 100_000, sessions: 100, keys: 200, deletes: true}.run(1)
	if err := Check(ops); err != nil {
		t.Fatal(err)
	}
	var oldest Access
	for _, op := range ops {
		if oldest = op.Accesses[0]; op.Kind == Read && oldest.Value != 0 {
			break
		}
	}
	err := Check(append(ops, Op{Kind: Read, Accesses: []Access{oldest}}))
	if violation, found := errors.AsType[*Violation](err); !found || violation.Pattern != WriteCORead || len(violation.Steps) > maxShownSteps {
		t.Errorf("got %v, want a short %s", err, WriteCORead)
	}
}

func BenchmarkCheck(b *testing.B) {
	for name, w := range map[string]workload{
		"tiny":     {operations: 50, sessions: 4, keys: 4, deletes: true},
		"large":    {operations: 100_000, sessions: 100, keys: 1000, deletes: true},
		"hot keys": {operations: 100_000, sessions: 100, keys: 5, deletes: true},
	} {
		b.Run(name, func(b *testing.B) {
			ops := w.run(1)
			b.ReportAllocs()
			for b.Loop() {
				if err := Check(ops); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
