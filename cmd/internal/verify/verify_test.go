package verify

import (
	"context"
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/history"
)

// One session makes a run follow from its seed alone.
var brief = Options{Seed: 1, Sessions: 1, Duration: time.Minute, Operations: 2000, Timeout: time.Minute, Settle: time.Millisecond, Status: io.Discard}

func TestASoundStorePassesAndKeepsOnlyItsOwnKeys(t *testing.T) {
	// A write with no answer may land or not, and neither is a violation.
	writes := 0
	store, datacenters := newMemoryStore(flaw{apply: func(changes []client.Change) ([]client.Change, error) {
		if writes++; changes[0].Delete || writes%10 > 1 {
			return changes, nil
		}
		return changes[:len(changes)*(writes%10)], client.ErrOutcomeUnknown
	}})
	store.chains["other"] = [][]byte{[]byte("data")}
	options := brief
	options.Sessions = 4
	result, err := Live(t.Context(), datacenters, "run/", options)
	if err != nil || len(result.Violations) > 0 || result.Failed == 0 {
		t.Fatalf("got %q with %d failures, %v", result.Violations, result.Failed, err)
	}
	for _, operation := range mix {
		if result.Answered[operation.kind] == 0 {
			t.Errorf("no %s was answered", operation.kind)
		}
	}
	for key, chain := range store.chains {
		if (newest(chain) != nil) != (key == "other") {
			t.Errorf("%s is left as %q", key, newest(chain))
		}
	}
	for _, prefix := range []string{"oth", "", "{tag}"} {
		if _, err := Live(t.Context(), datacenters, prefix, brief); err == nil || len(store.chains["other"]) > 1 {
			t.Errorf("the prefix %q was used", prefix)
		}
	}
}

func TestAFlawedStoreIsFoundOut(t *testing.T) {
	isOnce := func(key string) bool { return strings.Contains(key, "once/") }
	lost := false
	for name, c := range map[string]struct {
		flaw
		want []string
	}{
		"one write is lost": {flaw{apply: func(changes []client.Change) ([]client.Change, error) {
			if !lost && isOnce(string(changes[0].Key)) {
				lost = true
				return nil, nil
			}
			return changes, nil
		}}, []string{"LostWrite", "HiddenWrite", "WriteCOInitRead"}},
		"a batch is torn": {flaw{apply: func(changes []client.Change) ([]client.Change, error) {
			return changes[:1], nil
		}}, []string{"WriteCO"}},
		"a refused write lands": {flaw{apply: func(changes []client.Change) ([]client.Change, error) {
			if len(changes) == 2 && !changes[0].Delete {
				return changes, errors.Join(client.ErrNotApplied, client.ErrUnavailable)
			}
			return changes, nil
		}}, []string{"ThinAirRead"}},
		"one key lags behind its effects": {flaw{show: func(at view, key string, chain [][]byte) []byte {
			if at.name == "west" && strings.HasSuffix(key, sharedNames[0]) && len(chain) > 1 {
				return chain[len(chain)-2]
			}
			return newest(chain)
		}}, []string{"WriteCORead", "Divergence"}},
		"a deleted key returns": {flaw{show: func(_ view, _ string, chain [][]byte) []byte {
			return newest(slices.DeleteFunc(slices.Clone(chain), func(value []byte) bool { return value == nil }))
		}}, []string{"WriteCORead"}},
		"only scans differ": {flaw{show: func(at view, key string, chain [][]byte) []byte {
			if at.name == "west" && at.scanning && isOnce(key) {
				return nil
			}
			return newest(chain)
		}}, []string{"Divergence"}},
		"a value is garbled": {flaw{show: func(_ view, _ string, chain [][]byte) []byte {
			if len(chain) == 3 {
				return []byte("\x00")
			}
			return newest(chain)
		}}, []string{"GarbledValue", "ThinAirRead"}},
	} {
		_, datacenters := newMemoryStore(c.flaw)
		result, err := Live(t.Context(), datacenters, "run/", brief)
		for _, want := range c.want {
			if !slices.ContainsFunc(result.Violations, func(text string) bool { return strings.HasPrefix(text, want) }) {
				t.Errorf("%s: got %q, %v; want %s", name, result.Violations, err, want)
			}
		}
		if _, err := Export(io.Discard, result.History); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestAStoreThatTakesNoWritesDoesNotPass(t *testing.T) {
	for want, cause := range map[string]error{"too few operations": client.ErrUnavailable, "may not do this": client.ErrForbidden} {
		_, datacenters := newMemoryStore(flaw{apply: func([]client.Change) ([]client.Change, error) {
			return nil, errors.Join(client.ErrNotApplied, cause)
		}})
		if result, err := Live(t.Context(), datacenters, "run/", brief); err == nil || !strings.Contains(err.Error(), want) || len(result.Violations) > 0 {
			t.Errorf("got %q, %v; want an error with %q", result.Violations, err, want)
		}
	}
}

func TestAHandfulOfAnswersDoesNotPass(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	writes := 0
	_, datacenters := newMemoryStore(flaw{apply: func(changes []client.Change) ([]client.Change, error) {
		if writes++; writes == 15 {
			interrupt()
		}
		return changes, nil
	}})
	if result, err := Live(ctx, datacenters, "run/", brief); !errors.Is(err, errTooFew) || result.Answered["put"] == 0 || result.Answered["get"] == 0 {
		t.Errorf("got %v, %v", result.Answered, err)
	}
}

func TestAnInterruptedRunIsStillJudged(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	writes := 0
	_, datacenters := newMemoryStore(flaw{apply: func([]client.Change) ([]client.Change, error) {
		if writes++; writes == 100 {
			interrupt()
		}
		return nil, nil
	}})
	if result, err := Live(ctx, datacenters, "run/", brief); err != nil || len(result.Violations) == 0 || len(result.History) > int(brief.Operations/2) {
		t.Errorf("got %d operations and %q, %v", len(result.History), result.Violations, err)
	}
}

func TestAnExportLeavesOutOnlyReadsThatADeleteMayExplain(t *testing.T) {
	ops := []history.Op{
		{Session: 0, Kind: history.Write, Accesses: []history.Access{{Key: "a", Value: 7}}},
		{Session: 0, Kind: history.Write, Accesses: []history.Access{{Key: "a", Delete: true}}},
		{Session: 1, Kind: history.Read, Accesses: []history.Access{{Key: "a", Value: 7}}},
		{Session: 1, Kind: history.Read, Accesses: []history.Access{{Key: "a"}, {Key: "b"}}},
		{Session: 1, Kind: history.Read, Accesses: []history.Access{{Key: "a"}}},
	}
	var out strings.Builder
	omitted, err := Export(&out, ops)
	if want := "w(0,7,0,0)\nw(0,1,0,1)\nr(0,7,1,2)\nr(1,0,1,3)\n"; out.String() != want || omitted != 2 || err != nil || len(ops[3].Accesses) != 2 {
		t.Errorf("got %q without %d, %v; want %q", &out, omitted, err, want)
	}
}

func TestAThrowawayClusterPassesUnderFaultsAndLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	options := Options{Seed: 1, Sessions: 6, Duration: 3 * time.Second, Operations: MaxOperations, Timeout: 250 * time.Millisecond, Settle: time.Minute, Status: io.Discard}
	kinds := 4
	if testing.Short() {
		options.Duration, kinds = time.Second, 1
	}
	// A busy machine needs longer to meet that many kinds of fault.
	for ; ; options.Duration *= 2 {
		result, err := Throwaway(t.Context(), Shape{Datacenters: 2, NodesPerDatacenter: 1, Partitions: 2}, options)
		if err != nil && !errors.Is(err, errTooFew) || len(result.Violations) > 0 || options.Duration > time.Minute {
			t.Fatalf("in %v under faults %v: got %q, %v", options.Duration, result.Faults, result.Violations, err)
		}
		if err == nil && len(result.Faults) >= kinds {
			break
		}
	}
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("%v is left, %v", left, err)
	}
}
