package main

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/messages"
)

// wantRows checks a table without its heading, with rows parted by "; " and cells by one space.
func wantRows(t *testing.T, table, want string) {
	t.Helper()
	rows := strings.Split(strings.TrimSpace(table), "\n")[1:]
	for i, row := range rows {
		rows[i] = strings.Join(strings.Fields(row), " ")
	}
	if got := strings.Join(rows, "; "); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestFaultsAddUpAndEnd(t *testing.T) {
	c := clustertest.Start(t, clustertest.Options{Datacenters: []string{"a", "b", "c"}, NodesPerDatacenter: 2, Partitions: 2})
	address := "--addr=" + c.Config().Nodes[0].Actor
	fault := func(line string) []string { return append([]string{"fault"}, append(strings.Fields(line), address)...) }

	wantRows(t, succeed(t, fault("cut a b")...), "a-1 a b - -; a-2 a b - -")
	wantRows(t, succeed(t, fault("cut a-2 c")...), "a-2 a b,c - -")
	wantRows(t, succeed(t, fault("cut b-1")...), "b-1 b a,c - -")
	wantRows(t, succeed(t, fault("delay 5ms a-1 c-2")...), "a-1 a b 5ms -; c-2 c - 5ms -")
	wantRows(t, succeed(t, fault("clock a-1 --offset -10s")...), "a-1 a b 5ms -10s")
	wantRows(t, succeed(t, fault("clock a-1 --freeze")...), "a-1 a b 5ms -10s,frozen")
	want := `{"nodes":[{"name":"a-1","datacenter":"a","cut":["b"],"delay":"5ms","clock_offset":"-10s","clock_frozen":true}]}`
	if got := succeed(t, fault("show a-1 --json")...); got != want+"\n" {
		t.Errorf("got %s", got)
	}
	wantRows(t, succeed(t, fault("heal b")...), "a-1 a - 5ms -10s,frozen; a-2 a c - -; b-1 b - - -; b-2 b - - -; c-1 c - - -; c-2 c - 5ms -")
	succeed(t, fault("heal --all a-1")...)
	wantRows(t, succeed(t, fault("show a c-2")...), "a-1 a - - -; a-2 a c - -; c-2 c - 5ms -")
	wantRows(t, succeed(t, fault("crash b partition/1")...), "b-2 b - - -")

	for line, want := range map[string]string{
		"cut d":            "use one of: a, b, c, a-1",
		"cut a a":          "name other data centres: b, c",
		"cut a --dc b":     "takes no --dc",
		"delay a":          "not a duration",
		"delay 1h":         "out of range",
		"clock a":          "such as --offset",
		"crash a nobody":   "partition/0, partition/1",
		"show --timeout 0": "positive duration",
	} {
		execute(t, "", fault(line)...).wantFailure(t, exitError, want)
	}

	c.StopNode("c-1")
	got := execute(t, "", fault("heal --all --timeout 1s")...)
	if got.status != exitError || !strings.Contains(got.stderr, "c-1: ") {
		t.Errorf("with a node down: %+v", got)
	}
	wantRows(t, succeed(t, fault("show a-2 c-2")...), "a-2 a - - -; c-2 c - - -")
}

func TestANameThatIsANodeAndADatacenter(t *testing.T) {
	topology := &messages.Welcome{Nodes: []*messages.NodeInfo{{Name: "a", Datacenter: "a"}, {Name: "a2", Datacenter: "a"}, {Name: "b", Datacenter: "b"}}}
	for name, want := range map[string]int{"a": 0, "node:a": 1, "dc:a": 2, "b": 1} {
		if found, err := findTargets(topology, []string{name}); len(found) != want || (err == nil) != (want > 0) {
			t.Errorf("%s gives %v, %v", name, found, err)
		}
	}
}

func TestANodeThatAllowsNoFaultsKeepsAllFromBeingInjected(t *testing.T) {
	described := config.Cluster{Name: "mixed", Partitions: 1, Nodes: []config.Node{
		{Name: "east-1", Datacenter: "east", Actor: freeAddress(t)},
		{Name: "west-1", Datacenter: "west", Actor: freeAddress(t)},
	}}
	file := "--config=" + writeFile(t, string(described.Encode()))
	east := []string{"node", file, "--name=east-1", "--data", t.TempDir(), "--clock-offset=-1m"}
	execute(t, "", east...).wantFailure(t, exitError, "add --allow-faults")
	startServer(t, "msg=starting", append(east, "--allow-faults")...)
	startServer(t, "msg=ready", "node", file, "--name=west-1", "--data", t.TempDir())

	for _, args := range [][]string{{"delay", "1s"}, {"cut", "west"}, {"show", "west"}} {
		execute(t, "", append([]string{"fault", file}, args...)...).wantFailure(t, exitError, "not allowed on west-1; start a node with --allow-faults")
	}
	wantRows(t, succeed(t, "fault", "heal", file), "east-1 east - - -1m0s")
}

func TestTwoLostDatacentersAreRetiredOnlyByForce(t *testing.T) {
	c := clustertest.Start(t, clustertest.Options{Datacenters: []string{"a", "b", "c"}, Partitions: 1})
	retire := func(line string) result {
		return execute(t, "", append([]string{"datacenter", "retire", "--timeout=1s", "--wait=1m", "--addr", c.Config().Owner("a", 0).Actor}, strings.Fields(line)...)...)
	}
	retire("d --yes").wantFailure(t, exitError, "use one of: a, b, c")
	retire("b --force").wantFailure(t, exitError, "give --yes")
	c.StopNode("b-1")
	c.StopNode("c-1")
	retire("b --yes").wantFailure(t, exitError, "none was begun: c-1")

	first := startServer(t, "0 of 1 partitions have retired b; c-1", "datacenter", "retire", "b", "--yes", "--force", "--timeout=1s", "--addr", c.Config().Owner("a", 0).Actor)
	if first.stop() != exitError || !strings.Contains(first.String(), "the same command picks it up") {
		t.Fatalf("when interrupted: %s", first)
	}
	eventually(t, "b is retiring", func() bool { return membershipAt(c.Node("a-1").Status().Partitions[0], "b") == memberRetiring })
	retire("c --yes").wantFailure(t, exitError, "b is still retiring")
	if second := retire("c --yes --force"); second.status != 0 {
		t.Fatalf("%+v", second)
	}
	wantRows(t, retire("b").stdout, "a active 1 1 0; b retired 1 0 0; c retired 1 0 0")
	retire("a --yes --force").wantFailure(t, exitError, "no data centre beside a serves")
}

func TestDevReloadsAndOutlivesARetirement(t *testing.T) {
	data, port := filepath.Join(t.TempDir(), "data"), freePorts(t)
	address := "--addr=127.0.0.1:" + port
	dev := []string{"dev", "--data", data, "--datacenters=2", "--actor-port", port, "--redis-port=0", "--http-port=0"}
	running := startServer(t, "Ctrl-C", dev...)
	wantRows(t, succeed(t, "datacenter", "reload", address), "east-1 east reloaded; west-1 west reloaded")
	succeed(t, "datacenter", "retire", "west", "--yes", address)
	eventually(t, "west knows", func() bool { return strings.Contains(running.String(), "has been retired") })
	running.stop()

	startServer(t, "Ctrl-C", dev...)
	succeed(t, "put", "key", "value", address)
}

func TestRetiringFreesARebuildThatWaitsForTheLostDatacenter(t *testing.T) {
	c := clustertest.Start(t, clustertest.Options{Datacenters: []string{"a", "b", "c"}, Partitions: 1})
	address := "--addr=" + c.Config().Owner("a", 0).Actor
	succeed(t, "put", "key", "value", address)
	c.StopNode("c-1")
	c.Wipe("b-1")
	c.StartNode("b-1")
	succeed(t, "datacenter", "retire", "c", "--yes", "--wait=1m", address)
	eventually(t, "b has its copy", func() bool { return execute(t, "", "get", "key", "--dc=b", address).stdout == "value" })
}
