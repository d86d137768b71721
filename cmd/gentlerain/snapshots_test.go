package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
)

func TestCommandsOnManyKeys(t *testing.T) {
	cluster := clustertest.Start(t, clustertest.Options{Datacenters: []string{"east", "west", "north"}})
	east := "--addr=" + cluster.Config().Nodes[0].Actor
	want := func(t *testing.T, output string, args ...string) {
		t.Helper()
		if got := succeed(t, append(args, east)...); got != output {
			t.Errorf("%q printed %q, want %q", args, got, output)
		}
	}

	t.Run("odd bytes are quoted, and survive a scan and a batch", func(t *testing.T) {
		succeed(t, "batch", east, "put", "{o}1", "(missing)", "put", "{o}2", "", "put", "{o}3\t", "\x1b[2J\u009b", "put", "{o}\xff", "é b", "del", "{o}0")
		const listed = "{o}1\t\"(missing)\"\n{o}2\t\"\"\n\"{o}3\\t\"\t\"\\x1b[2J\\u009b\"\n\"{o}\\xff\"\té b\n"
		want(t, listed, "scan", "{o}")
		want(t, "{o}1\t\"(missing)\"\n{o}0\t(missing)\n", "mget", "{o}1", "{o}0")
		want(t, "{o}2\n", "scan", "{o}", "--start={o}2", "--keys-only", "--limit=1")
		want(t, "{o}1\n", "scan", "{o}", "--end={o}2", "--keys-only")
		saved := succeed(t, "scan", east, "{o}", "--json")
		if strings.ContainsAny(saved, "\x1b\u009b") {
			t.Errorf("JSON has raw escapes: %q", saved)
		}
		succeed(t, "del", east, "{o}1", "{o}2", "{o}3\t", "{o}\xff")
		want(t, "", "scan", "{o}")
		if got := execute(t, saved, "batch", east, "--json"); !strings.HasPrefix(got.stdout, `{"changes":4,`) {
			t.Fatalf("got %+v", got)
		}
		want(t, listed, "scan", "{o}")
		execute(t, "", "batch", east, "del", "a", "del", "b", "del", "c", "del", "d").wantFailure(t, exitError, "{tag}")
	})

	t.Run("the times of history can be read at", func(t *testing.T) {
		execute(t, "", "history", east, "h").wantFailure(t, exitNo, "no versions")
		succeed(t, "put", east, "h", "old")
		succeed(t, "del", east, "h")
		var history itemsResult
		must(t, json.Unmarshal([]byte(succeed(t, "history", east, "h", "--json")), &history))
		deleted, written := history.Items[0].Time, history.Items[1].Time
		want(t, deleted+"\teast\t(deleted)\n"+written+"\teast\told\n", "history", "h")
		for _, datacenter := range []string{"--dc=east", "--dc=west"} {
			want(t, "old", "get", "h", "--at", written, datacenter)
			want(t, "h\told\n", "mget", "h", "--at", written, datacenter)
			want(t, "h\told\n", "scan", "h", "--at", written, datacenter)
			execute(t, "", "get", east, "h", "--at", deleted, datacenter).wantFailure(t, exitNo, "had no value")
		}
		eventually(t, "an old time is refused", func() bool {
			return strings.Contains(execute(t, "", "get", east, "h", "--at", "1h ago").stderr, "oldest time available")
		})
	})

	t.Run("a session moves, or its file is unchanged", func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "session")
		session := "--session=" + path
		cluster.StopNode("north-1")
		succeed(t, "put", east, session, "m", "1")
		want(t, "m\t1\n", "mget", "m", session)
		want(t, "m\t(missing)\n", "mget", "m", "--snapshot")
		before, err := os.ReadFile(path)
		must(t, err)
		execute(t, "", "get", east, session, "--dc=west", "m").wantFailure(t, exitError, "move --session")
		eventually(t, "the move says why it waited", func() bool {
			got := execute(t, "", "move", east, session, "--dc=west", "--timeout=300ms")
			got.wantFailure(t, exitError, "")
			return t.Failed() || strings.Contains(got.stderr, "wait longer with --timeout")
		})
		if after, _ := os.ReadFile(path); string(after) != string(before) {
			t.Error("a failed move changed the file")
		}
		cluster.StartNode("north-1")
		if got := succeed(t, "move", east, session, "--dc=west", "--timeout=1m", "--json"); !strings.HasPrefix(got, `{"from":"east","datacenter":"west"`) {
			t.Errorf("got %s", got)
		}
		want(t, "1", "get", "m", session, "--dc=west")
	})
}

func TestMistakesWithManyKeys(t *testing.T) {
	dead := "--addr=" + freeAddress(t)
	for want, args := range map[string][]string{
		"give only one":            {"mget", "a", "--snapshot", "--at=now"},
		"the key is empty":         {"del", "a", ""},
		"RFC 3339":                 {"get", "a", "--at="},
		"swap them":                {"scan", "--start=b", "--end=a"},
		"--limit is -1":            {"scan", "--limit=-1"},
		"change 2 is cut short":    {"batch", "del", "a", "put", "b"},
		`change 1 starts with "a"`: {"batch", "a", "1"},
		"the batch is empty":       {"batch"},
		"--session is missing":     {"move"},
		"nothing to move":          {"move", "--session", filepath.Join(t.TempDir(), "none")},
		"damaged":                  {"move", "--session", writeFile(t, "gr1.AAAA")},
	} {
		execute(t, "", append(args, dead)...).wantFailure(t, exitError, want)
	}
	for input, want := range map[string]string{
		`{"key":"a"}`:                          "exactly one value",
		`{"value":""}`:                         "exactly one key",
		`{"key":"a","value":1}`:                "number is out of place",
		`{"key":"a","value":"","delete":true}`: "takes no value",
		`{"key":"a","delete":true} {"key":`:    "change 2",
		`{"key":"a","valeu":""}`:               "valeu",
		"{\"key\":\"\xff\",\"delete\":true}":   "not UTF-8",
	} {
		execute(t, input, "batch", dead).wantFailure(t, exitError, want)
	}
}

func TestParseTime(t *testing.T) {
	now := time.Date(2030, 1, 31, 9, 0, 0, 0, time.UTC)
	for text, ago := range map[string]time.Duration{
		"now": 0, "30s ago": 30 * time.Second, " 1h 5m ago": 65 * time.Minute,
		"2030-01-31T08:59:59.5Z": time.Second / 2, "2030-01-31 09:00:00+01:00": time.Hour,
	} {
		if got, err := parseTime(text, now); err != nil || now.Sub(got) != ago {
			t.Errorf("%q is %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"30s", "-5s ago", "ago", "2030-01-31T09:00:00", "0001-01-01T00:00:00Z"} {
		if got, err := parseTime(text, now); err == nil {
			t.Errorf("%q was taken for %v", text, got)
		}
	}
}

func TestATerminalGetsNoEscapes(t *testing.T) {
	for value, want := range map[string]string{"a\n\tb\n": "a\n\tb\n", "é": "é\n", "\x1b[2J": `"\x1b[2J"` + "\n", "a\rb\xff": `"a\rb\xff"` + "\n"} {
		if got := forTerminal([]byte(value)); got != want {
			t.Errorf("%q is shown as %q", value, got)
		}
	}
}
