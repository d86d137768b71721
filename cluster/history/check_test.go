package history

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
)

// parse reads operations such as "1 w x=1 y=2; 2 r x=0". The kind "w?" or "r?"
// has an unknown outcome, and "x~3" is a delete with the value 3.
func parse(t *testing.T, script string) []Op {
	t.Helper()
	number := func(text string) int {
		n, err := strconv.Atoi(text)
		if err != nil {
			t.Fatal(err)
		}
		return n
	}
	var ops []Op
	for line := range strings.SplitSeq(script, ";") {
		words := strings.Fields(line)
		op := Op{Session: number(words[0]), Kind: Read, Unknown: strings.HasSuffix(words[1], "?")}
		if words[1][0] == 'w' {
			op.Kind = Write
		}
		for _, word := range words[2:] {
			op.Accesses = append(op.Accesses, Access{word[:1], int64(number(word[2:])), word[1] == '~'})
		}
		ops = append(ops, op)
	}
	return ops
}

func TestViolationsAreExplained(t *testing.T) {
	for _, test := range []struct {
		name, script string
		pattern      Pattern
		steps        []int
		says         string
	}{
		{"invented value", "1 w x=1; 2 r x=2", ThinAirRead, []int{1}, `"x"=2, which nobody wrote`},
		{"value of another key", "1 w x=1; 2 r y=1", ThinAirRead, []int{1}, "nobody wrote"},
		{"delete read as a value", "1 w x~1; 2 r x=1", ThinAirRead, []int{1}, "nobody wrote"},
		{"causal cycle", "1 r x=1; 1 w y=1; 2 r y=1; 2 w x=1", CyclicCO, []int{0, 1, 2, 3, 0}, "its own causal past"},
		{"own future unknown write", "1 r x=1; 1 w? x=1", CyclicCO, []int{0, 1, 0}, "outcome unknown"},
		{"own write lost", "1 w x=1; 1 w y=1; 1 w y=2; 1 r x=0", WriteCOInitRead, []int{0, 3}, "later in the same session"},
		{"album without photo", "1 w p=1; 1 w a=1; 2 r a=1; 2 r p=0", WriteCOInitRead, []int{0, 1, 2, 3}, "and so saw #1"},
		{"half a batch", "1 w x=1 y=1; 2 r x=1 y=0", WriteCOInitRead, []int{0, 1}, `nothing at "y"`},
		{"half an unknown batch", "1 w? x=1 y=1; 2 r x=1; 2 r y=0", WriteCOInitRead, []int{0, 1, 2}, `nothing at "y"`},
		{"unknown write without its past", "1 w x=1; 1 w? y=1; 2 r y=1 x=0", WriteCOInitRead, []int{0, 1, 2}, "found nothing"},
		{"overwritten delete", "1 w x~0; 1 w x=1; 1 r x=0", WriteCOInitRead, []int{1, 2}, "no delete explains"},
		{"future delete", "1 w x=1; 1 r x=0; 1 w x~0; 1 w? x~0", WriteCOInitRead, []int{0, 1}, "no delete explains"},
		{"named delete without its past", "1 w y=1; 1 w x~1; 2 r x~1 y=0", WriteCOInitRead, []int{0, 1, 2}, "(delete 1)"},
		{"going back", "1 w x=1; 1 w x=2; 2 r x=2; 2 r x=1", WriteCORead, []int{0, 1, 2, 3}, "#1 in its past had overwritten it"},
		{"torn snapshot", "1 w x=1 y=1; 1 w x=2 y=2; 2 r x=1 y=2", WriteCORead, []int{0, 1, 2}, "overwritten"},
		{"deleted key returns", "1 w x=1; 1 w x~0; 1 r x=1", WriteCORead, []int{0, 1, 2}, "had deleted it"},
		{"deleted key returns to a reader", "1 w x=1; 2 w x~0; 3 r x=1; 3 r x=0; 3 r x=1", WriteCORead, []int{0, 2, 3, 4}, "found it gone"},
		{"divergence", "1 w x=1; 2 w x=2; 1 r x=2; 2 r x=1", CyclicCF, []int{0, 1, 0}, `session 1 knew of both and read "x"=2 in #2`},
		{"mixed batches", "1 w x=1 y=1; 2 w x=2 y=2; 3 r x=1 y=2", CyclicCF, []int{0, 1, 0}, "disagree"},
		{"divergence across keys", "1 w x=1; 1 w y=1; 2 w y=2; 2 w x=2; 1 r y=2; 2 r x=1", CyclicCF, []int{0, 1, 2, 3, 0}, "beats #3"},
	} {
		t.Run(test.name, func(t *testing.T) {
			err := Check(parse(t, test.script))
			violation, found := errors.AsType[*Violation](err)
			if !found {
				t.Fatalf("got %v, want a violation", err)
			}
			var steps []int
			for _, step := range violation.Steps {
				steps = append(steps, step.Index)
			}
			if violation.Pattern != test.pattern || !slices.Equal(steps, test.steps) || !strings.Contains(err.Error(), test.says) {
				t.Errorf("want %s through %v saying %q, got %v", test.pattern, test.steps, test.says, err)
			}
		})
	}
}

func TestValidHistoriesAreAccepted(t *testing.T) {
	for name, script := range map[string]string{
		"stale reads":                  "1 w x=1; 1 w x=2; 2 r x=0; 2 r x=1; 2 r x=2",
		"each misses the other":        "1 w x=1; 2 w y=1; 1 r y=0; 2 r x=0",
		"concurrent writes converge":   "1 w x=1; 2 w x=2; 1 r x=1; 1 r x=2; 2 r x=2",
		"read recorded before a write": "2 r x=1; 1 w x=1",
		"unknown write never lands":    "1 w x=1; 1 w? x=2; 1 r x=1",
		"unknown write lands late":     "1 w? x=1; 1 w x=2; 1 r x=2; 1 r x=1",
		"unanswered read":              "1 w x=1; 1 r? x=0 y=9",
		"own delete":                   "1 w x=1; 1 w x~0; 1 r x=0; 1 w x=2; 1 r x=2",
		"concurrent delete":            "1 w x=1; 2 w x~0; 1 r x=0",
		"put beats concurrent delete":  "1 w x=1; 2 w x~0; 2 r x=0; 2 r x=1",
		"unknown delete lands late":    "1 w? x~0; 1 w x=1; 1 r x=1; 1 r x=0",
	} {
		if err := Check(parse(t, script)); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
	if err := Check(nil); err != nil {
		t.Errorf("empty history: %v", err)
	}
}

func TestMalformedHistoryIsNotAViolation(t *testing.T) {
	for says, ops := range map[string][]Op{
		"both write 1": parse(t, "1 w x=1; 2 w x~1"),
		"writes 0":     parse(t, "1 w x=0"),
		"twice":        parse(t, "1 w x=1 x=2"),
		"has the kind": {{}},
	} {
		err := Check(ops)
		if _, violation := errors.AsType[*Violation](err); violation || err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want a plain error saying %q", err, says)
		}
	}
}

// relay passes a value down a line of sessions, after which the last one
// misses the first write.
func relay(sessions int) []Op {
	var ops []Op
	for session := range sessions {
		ops = append(ops,
			Op{Session: session, Kind: Write, Accesses: []Access{{Key: strconv.Itoa(session), Value: 1}}},
			Op{Session: session + 1, Kind: Read, Accesses: []Access{{Key: strconv.Itoa(session), Value: 1}}})
	}
	return append(ops, Op{Session: sessions, Kind: Read, Accesses: []Access{{Key: "0"}}})
}

func TestLongChainIsShortened(t *testing.T) {
	violation, found := errors.AsType[*Violation](Check(relay(50_000)))
	if !found || len(violation.Steps) != 100_001 {
		t.Fatalf("want the whole chain, got %v", violation)
	}
	if text := violation.Error(); strings.Count(text, "\n") != maxShownSteps+1 || !strings.Contains(text, "#100000 session") {
		t.Errorf("want both ends of the chain and little else, got %s", text)
	}
}

func TestClocksStayWithinTheirBudget(t *testing.T) {
	g, err := newGraph(relay(100))
	if err != nil || g.linkReads() != nil {
		t.Fatal("the history does not link", err)
	}
	order, _ := g.sorted()
	if err := g.assignClocks(order, 10); !errors.Is(err, errTooWide) {
		t.Errorf("got %v, want %v", err, errTooWide)
	}
}

func TestRecorderKeepsSessionOrderAndCopies(t *testing.T) {
	var recorder Recorder
	var group sync.WaitGroup
	for session := range 8 {
		group.Go(func() {
			reused := []Access{{Key: strconv.Itoa(session)}}
			for range 100 {
				reused[0].Value++
				recorder.Record(Op{Session: session, Kind: Write, Accesses: reused})
				recorder.Record(Op{Session: session, Kind: Read, Accesses: reused})
			}
		})
	}
	group.Wait()
	recorder.Ops()[0].Accesses[0].Value = 0
	ops := recorder.Ops()
	if err := Check(ops); err != nil || len(ops) != 1600 {
		t.Errorf("got %d operations and %v, want 1600 valid ones", len(ops), err)
	}
}
