package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/cmd/internal/atomicfile"
)

// wantFiles checks the working folder, where a temporary file would be left.
func wantFiles(t *testing.T, want string) {
	t.Helper()
	if names, err := filepath.Glob("*"); err != nil || strings.Join(names, " ") != want {
		t.Errorf("the folder has %q, %v; want %s", names, err, want)
	}
}

func TestBackupAndRestoreThroughFilesAndPipes(t *testing.T) {
	start := func(partitions int) string {
		c := clustertest.Start(t, clustertest.Options{Datacenters: []string{"east"}, Partitions: partitions})
		return "--addr=" + c.Config().Nodes[0].Actor
	}
	from, into := start(2), start(3)
	t.Chdir(t.TempDir())
	succeed(t, "put", from, "user/1", "ann")
	succeed(t, "put", from, "zone", "")
	if got := succeed(t, "backup", from, "all", "--json"); !strings.Contains(got, `"keys":2,"bytes":13`) {
		t.Errorf("got %s", got)
	}
	if info, err := os.Stat("all"); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("got %v, %v", info, err)
	}
	whole := readText(t, "all")
	for want, args := range map[string][]string{
		"--force":            {"backup", from, "all"},
		"no node is running": {"backup", "--addr", freeAddress(t), "all", "--force"},
		"no backup was made": {"backup", from, "all", "--force", "--prefix", strings.Repeat("k", 4097)},
		"not a regular file": {"backup", from, ".", "--force"},
		"another place":      {"backup", from, "no/folder"},
		"cannot share":       {"backup", from, "-", "--json"},
		"check its name":     {"restore", into, "missing"},
		"use one of them":    {"restore", "all", "--check", "--resume"},
		"cut short":          {"restore", "--check", writeFile(t, whole[:len(whole)-1])},
		"is not empty":       {"restore", from, "all"},
	} {
		execute(t, "", args...).wantFailure(t, exitError, want)
	}
	if wantFiles(t, "all"); readText(t, "all") != whole {
		t.Error("a failed backup changed the earlier one")
	}
	if got := succeed(t, "restore", "--check", "all"); !strings.HasPrefix(got, "Intact: 2 keys") {
		t.Errorf("got %q", got)
	}

	users := succeed(t, "backup", from, "-", "--prefix=user/")
	execute(t, users[:len(users)-1], "restore", into, "-").wantFailure(t, exitError, "cut short")
	if got := execute(t, users, "restore", into, "-"); got.status != 0 || !strings.Contains(got.stderr, `Restored 1 key under "user/"`) {
		t.Errorf("got %+v", got)
	}
	if got := succeed(t, "restore", into, "all", "--resume", "--json"); !strings.Contains(got, `"written":1`) {
		t.Errorf("got %s", got)
	}
	if got, want := succeed(t, "scan", into), succeed(t, "scan", from); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAFileThatAppearsDuringABackupIsKept(t *testing.T) {
	t.Chdir(t.TempDir())
	file, err := atomicfile.Create("backup", false)
	must(t, err)
	must(t, os.WriteFile("backup", []byte("theirs"), 0o600))
	if err := file.Commit(); err == nil || readText(t, "backup") != "theirs" {
		t.Errorf("got %v", err)
	}
	file.Release()
	wantFiles(t, "backup")
}

func TestBackupRestoreAndVerifyUnderTLSAndUsers(t *testing.T) {
	t.Chdir(t.TempDir())
	succeed(t, "init", "--tls", "--datacenters=1", "--actor-port", freePorts(t), "--redis-port=0", "--http-port=0")
	hash := strings.TrimSpace(execute(t, "a secret", "password").stdout)
	must(t, os.WriteFile("cluster.toml", []byte(readText(t, "cluster.toml")+"\n[[user]]\nname = 'ann'\npassword_hash = '"+hash+"'\nread = ['']\nwrite = ['ann/']\n"), 0o600))
	startServer(t, "msg=ready", "node", "--config=cluster.toml", "--name=east-1", "--data=data")
	as := func(user, password string) func(...string) []string {
		return func(args ...string) []string {
			return append(args, "--config=cluster.toml", "--timeout=1m", "--user", user, "--password-file", password)
		}
	}
	admin, ann := as("admin", "tls/admin.password"), as("ann", writeFile(t, "a secret"))

	succeed(t, admin("put", "key", "value")...)
	execute(t, "", "backup", "saved", "--config=cluster.toml", "--timeout=1m").wantFailure(t, exitError, "give a user name")
	succeed(t, ann("backup", "saved")...)
	succeed(t, admin("del", "key")...)
	execute(t, "", ann("restore", "saved")...).wantFailure(t, exitError, "may not write")
	succeed(t, admin("restore", "saved")...)
	succeed(t, ann("verify", "--prefix=ann/", "--operations=200", "--seed=1")...)
	if got := succeed(t, admin("scan")...); strings.Count(got, "\n") != 1 || !strings.Contains(got, "value") {
		t.Errorf("got %q", got)
	}
}
