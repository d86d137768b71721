package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/cmd/internal/sessionfile"
)

func TestCommandsAgainstACluster(t *testing.T) {
	cluster := clustertest.Start(t, clustertest.Options{})
	east := "--addr=" + cluster.Config().Nodes[0].Actor
	file := "--config=" + writeFile(t, string(cluster.Config().Encode()))

	t.Run("values pass byte for byte", func(t *testing.T) {
		for _, value := range []string{"", "line\r\n", "\x00\xff", strings.Repeat("v", 1<<20)} {
			if got := execute(t, value, "put", east, "k\xff"); got != (result{}) {
				t.Fatalf("put: %+v", got)
			}
			if got := succeed(t, "get", east, "k\xff"); got != value {
				t.Errorf("got %.20q, want %.20q", got, value)
			}
		}
		succeed(t, "del", east, "k\xff")
		execute(t, "", "get", east, "k\xff").wantFailure(t, exitNo, "not found in east")
	})

	t.Run("JSON holds any bytes", func(t *testing.T) {
		succeed(t, "put", east, "--", "-j", "\xff")
		if got := succeed(t, "get", east, "--json", "--", "-j"); !strings.HasPrefix(got, `{"key":"-j","found":true,"value_base64":"/w==","datacenter":"east","session":"gr1.`) {
			t.Errorf("got %s", got)
		}
		if got := execute(t, "", "get", east, "--json", "none"); got.status != exitNo || !strings.Contains(got.stdout, `"found":false`) {
			t.Errorf("got %+v", got)
		}
	})

	t.Run("a session file stays with its data centre", func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "session")
		succeed(t, "put", file, "--dc=west", "--session", path, "s", "1")
		if stored, err := sessionfile.Load(path); err != nil || stored.Datacenter != "west" || stored.DependencyTime == 0 {
			t.Fatalf("the file holds %v, %v", stored, err)
		}
		if got := succeed(t, "get", file, "--session", path, "s", "--json"); !strings.Contains(got, `"value":"1","datacenter":"west"`) {
			t.Errorf("got %s", got)
		}
		before, err := os.ReadFile(path)
		must(t, err)
		execute(t, "", "get", east, "--session", path, "s").wantFailure(t, exitError, `belongs to data centre "west"`)
		if after, _ := os.ReadFile(path); string(after) != string(before) {
			t.Error("a refused session was changed")
		}
	})

	t.Run("nothing is written if the session cannot be saved", func(t *testing.T) {
		execute(t, "", "put", east, "--session", filepath.Join(t.TempDir(), "no", "file"), "unsaved", "1").wantFailure(t, exitError, "cannot write session file")
		execute(t, "", "get", east, "unsaved").wantFailure(t, exitNo, "not found")
	})

	t.Run("another cluster's file is refused", func(t *testing.T) {
		other := writeFile(t, strings.Replace(string(cluster.Config().Encode()), `"test"`, `"other"`, 1))
		execute(t, "", "put", "--config", other, "a", "b").wantFailure(t, exitError, `describes cluster "other"`)
	})

	t.Run("status shows a dead node", func(t *testing.T) {
		if got := succeed(t, "status", east, "--timeout=1m"); strings.Count(got, " serving ") != 4 {
			t.Errorf("got:\n%s", got)
		}
		cluster.StopNode("west-1")
		succeed(t, "status", east, "--dc=east", "--timeout=1m")
		got := execute(t, "", "status", east, "--json")
		var status statusJSON
		must(t, json.Unmarshal([]byte(got.stdout), &status))
		if got.status != exitNo || status.Ready || !status.Nodes[0].Ready || status.Nodes[1].Error == "" {
			t.Errorf("got %+v", got)
		}
	})
}
