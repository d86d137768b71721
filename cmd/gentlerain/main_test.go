package main

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
)

type result struct {
	status         int
	stdout, stderr string
}

func execute(t *testing.T, stdin string, args ...string) result {
	var stdout, stderr bytes.Buffer
	status := run(t.Context(), args, strings.NewReader(stdin), &stdout, &stderr)
	return result{status, stdout.String(), stderr.String()}
}

// succeed runs a command that must work, and returns its standard output.
func succeed(t *testing.T, args ...string) string {
	t.Helper()
	got := execute(t, "", args...)
	if got.status != 0 {
		t.Fatalf("%.60q: %+v", args, got)
	}
	return got.stdout
}

// wantFailure checks for a status, no data, and one line that holds want.
func (r result) wantFailure(t *testing.T, status int, want string) {
	t.Helper()
	if r.status != status || r.stdout != "" || strings.Count(r.stderr, "\n") != 1 || !strings.Contains(r.stderr, want) {
		t.Errorf("got %+v, want status %d and one line with %q", r, status, want)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func freeAddress(t *testing.T) string {
	t.Helper()
	address, err := clustertest.FreeAddress()
	must(t, err)
	return address
}

func writeFile(t *testing.T, contents string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, []byte(contents), 0o600))
	return path
}

// server is a command that runs until it is stopped, as by a signal.
type server struct {
	mutex  sync.Mutex
	output bytes.Buffer
	stop   func() int
}

func (s *server) Write(data []byte) (int, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.output.Write(data)
}

func (s *server) String() string {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.output.String()
}

// startServer returns once the command has printed awaited.
func startServer(t *testing.T, awaited string, args ...string) *server {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	s, exited := &server{}, make(chan int, 1)
	go func() { exited <- run(ctx, args, strings.NewReader(""), s, s) }()
	s.stop = sync.OnceValue(func() int { cancel(); return <-exited })
	t.Cleanup(func() { s.stop() })
	eventually(t, "the server prints "+awaited, func() bool {
		if len(exited) > 0 {
			t.Fatalf("the server exited: %s", s)
		}
		return strings.Contains(s.String(), awaited)
	})
	return s
}

func TestMistakesGetOneLine(t *testing.T) {
	t.Chdir(t.TempDir())
	succeed(t, "init")
	dead := "--addr=" + freeAddress(t)
	for _, test := range []struct {
		want string
		args []string
	}{
		{"did you mean status?", []string{"stauts"}},
		{"did you mean check?", []string{"config", "chekc"}},
		{"an argument is missing", []string{"get", dead}},
		{"put quotes", []string{"put", dead, "a", "b", "c"}},
		{"put -- before", []string{"put", dead, "a", "-5"}},
		{"unknown flag", []string{"get", dead, "a", "--dx"}},
		{"the key is empty", []string{"del", dead, ""}},
		{"use a shorter key", []string{"get", dead, strings.Repeat("k", 4097)}},
		{"no node is running", []string{"get", dead, "a"}},
		{"no node is running", []string{"status", dead}},
		{"not host:port", []string{"get", "a", "--addr", "127.0.0.1"}},
		{"positive duration", []string{"get", dead, "a", "--timeout", "0s"}},
		{"not a session token", []string{"get", dead, "a", "--session", "cluster.toml"}},
		{"use one of: east, north, west", []string{"get", "a", "--config", "cluster.toml", "--dc", "wets"}},
		{"--force", []string{"init"}},
		{"repeated name", []string{"init", "-", "--datacenters", "a,a"}},
		{"1 to 65535", []string{"init", "-", "--actor-port", "65535"}},
		{`no\x1bfile`, []string{"config", "check", "no\x1bfile"}},
		{`line 1: unknown setting "names"`, []string{"config", "check", writeFile(t, "names = 'x'")}},
		{"--name is missing", []string{"node"}},
		{"--data is missing", []string{"node", "--name", "east-1"}},
		{"use one of: east-1", []string{"node", "--name", "east", "--data", "d"}},
		{"use debug, info", []string{"node", "--log-level", "loud"}},
	} {
		execute(t, "", test.args...).wantFailure(t, exitError, test.want)
	}
	execute(t, strings.Repeat("v", 1<<20+1), "put", dead, "a").wantFailure(t, exitError, "split it")
}

func TestCommandsThatNeedNoCluster(t *testing.T) {
	file := writeFile(t, succeed(t, "init", "-", "--name", "shop", "--datacenters", "paris, tokyo", "--partitions", "4", "--nodes", "2"))
	for want, args := range map[string][]string{
		"shop is valid: 2 data centres, 4 partitions, 4 nodes":        {"config", "check", file},
		`"name":"tokyo-2","datacenter":"tokyo","actor":"127.0.0.1:73`: {"config", "check", "--config", file, "--json"},
		"gentlerain ":     {"version"},
		`{"version":"`:    {"version", "--json"},
		"bash completion": {"completion", "bash"},
		"Keys:":           {},
	} {
		if got := succeed(t, args...); !strings.Contains(got, want) {
			t.Errorf("%q printed %q, want %q in it", args, got, want)
		}
	}
}
