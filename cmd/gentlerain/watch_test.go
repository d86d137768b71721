package main

import (
	"encoding/json"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
)

func TestWatch(t *testing.T) {
	cluster := clustertest.Start(t, clustertest.Options{})
	east := "--addr=" + cluster.Config().Nodes[0].Actor
	session := "--session=" + filepath.Join(t.TempDir(), "session")
	place := "--cursor-file=" + filepath.Join(t.TempDir(), "cursor")
	times := regexp.MustCompile(`(?m)^\S+Z\t`)
	want := func(output string, args ...string) {
		t.Helper()
		if got := times.ReplaceAllString(succeed(t, append([]string{"watch", east, "w/"}, args...)...), ""); got != output {
			t.Errorf("%q printed %q, want %q", args, got, output)
		}
	}
	succeed(t, "put", east, session, "w/a", "1")
	succeed(t, "put", east, session, "other", "2")
	succeed(t, "put", east, session, "w/b", "\x1b[2J")
	succeed(t, "del", east, session, "w/a")

	want("east\tw/a\t1\n", "--since=1m ago", "--limit=1", place)
	want("east\tw/b\t\"\\x1b[2J\"\neast\tw/a\t(deleted)\n", "--since=1m ago", "--limit=2", place, "--dc=west")

	var first eventJSON
	must(t, json.Unmarshal([]byte(succeed(t, "watch", east, "--since=1m ago", "--limit=1", "--json")), &first))
	want("east\tw/b\t\"\\x1b[2J\"\n", "--cursor", first.Cursor, "--limit=1")
	want("east\tw/b\t\"\\x1b[2J\"\n", "--since=now", "--existing", "--limit=1")

	execute(t, "", "watch", east, "--cursor", first.Cursor[:len(first.Cursor)-1]).wantFailure(t, exitError, "damaged")
	execute(t, "", "watch", east, "--cursor", first.Cursor, "--existing").wantFailure(t, exitError, "leave one out")
	execute(t, "", "watch", east, "--cursor-file", writeFile(t, "my notes")).wantFailure(t, exitError, "not a feed cursor")
	eventually(t, "an old time is refused", func() bool { return cluster.Node("east-1").Status().Partitions[0].Horizon > 0 })
	execute(t, "", "watch", east, "--since=1h ago").wantFailure(t, exitError, "oldest time available")
}
