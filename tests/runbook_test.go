package tests

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/gentlerain-db/gentlerain/cluster/config"
)

// These follow docs/runbook.md with the real binary. They spend their time
// waiting for the cluster to notice things, so they run side by side.

func TestTheFaultCommandsActOnProcesses(t *testing.T) {
	t.Parallel()
	d := plan(t, &config.Cluster{Name: "faults", Partitions: 2}, 1, threeDatacenters...).startAll()
	d.awaitReady("east-1", "west-1", "north-1")

	d.expect("fault cut west", 0, "west-1 west east,north")
	d.expect("put key during --dc east", 0, "")
	d.expect("put other local --dc west", 0, "")
	d.await("status west-1", 0, "held back by the link from")
	d.expect("get key --dc west", 1, "")
	d.expect("fault heal", 0, "")
	d.await("get key --dc west", 0, "during")

	d.expect("fault crash east partition/0", 0, "Crashed partition/0 on east-1")
	d.await("status east-1", 0, "partition/0 has restarted 1 time")
	d.expect("fault delay 20ms", 0, "north-1 north - 20ms")
	d.expect("fault clock east --freeze", 0, "frozen")
	d.expect("fault clock north-1 --offset 8760h", 0, "8760h")
	d.nodes["north-1"].awaitLog(t, "is distrusted")
	d.expect("put key after --dc north", 0, "")
	d.await("get key --dc east", 0, "after")
	d.expect("fault heal --all", 0, "east-1 east - - - north-1 north - - - west-1 west - - -")
	d.nodes["north-1"].awaitLog(t, "trusted again")

	d.kill("west-1")
	spawn(t, d.dir, append([]string{binary}, append(d.nodeArgs("west-1"), "--clock-offset", "8760h")...)...).awaitLog(t, "is distrusted")
}

func TestAWipedProcessSaysWhomItWaitsForAndRebuilds(t *testing.T) {
	t.Parallel()
	d := plan(t, &config.Cluster{Name: "wipe", Partitions: 2}, 1, threeDatacenters...).startAll()
	d.awaitReady("east-1", "west-1", "north-1")
	d.expect("put own old-write --dc east", 0, "")
	d.await("get own --dc west", 0, "old-write")

	d.kill("east-1")
	must(t, os.RemoveAll(filepath.Join(d.dir, "east-1")))
	d.expect("fault cut north east", 0, "")
	d.start("east-1")
	d.await("status east-1", 1, "its folder is empty; waiting for north to say")
	d.nodes["east-1"].awaitLog(t, "its folder is empty; waiting for")
	d.expect("get own --dc east --timeout 300ms", 2, "")

	d.expect("fault heal", 0, "")
	d.awaitReady("east-1")
	d.expect("get own --dc east", 0, "old-write")
	d.expect("put own new-write --dc east", 0, "")
	d.await("get own --dc north", 0, "new-write")
}

func TestADatacenterOfProcessesIsAdded(t *testing.T) {
	t.Parallel()
	d := plan(t, &config.Cluster{Name: "add", Partitions: 2}, 1, "east", "west").startAll()
	d.awaitReady("east-1", "west-1")
	d.expect("put old kept --dc west", 0, "")
	d.expect("datacenter add alps", 2, "first list each as a [[node]]")
	d.list(2, "alps")
	d.expect("datacenter add alps --wait 100ms", 2, "stopped waiting")

	// A node that has run on its own cannot join with what it holds.
	alone := plan(t, &config.Cluster{Name: "add", Partitions: 2}, 2, "alps").startAll()
	alone.awaitReady("alps-1", "alps-2")
	for name := range alone.nodes {
		alone.kill(name)
		must(t, os.Rename(filepath.Join(alone.dir, name), filepath.Join(d.dir, name)))
		d.start(name)
	}
	d.expect("datacenter add alps", 2, "start them on empty folders")
	for name := range alone.nodes {
		d.kill(name)
		must(t, os.RemoveAll(filepath.Join(d.dir, name)))
	}

	adding := spawn(t, d.dir, binary, "datacenter", "add", "alps")
	adding.awaitLog(t, "--name alps-2 --data")
	d.start("alps-1")
	d.start("alps-2")
	if code := adding.wait(t); code != 0 {
		t.Fatalf("adding gave exit code %d", code)
	}
	d.await("get old --dc alps", 0, "kept")
	d.expect("put new arrived --dc alps", 0, "")
	d.await("get new --dc east", 0, "arrived")
	d.expect("datacenter list", 0, "alps active 2 2")
	d.expect("datacenter add alps", 0, "alps has joined")
}

func TestARetiredDatacenterIsRefusedWhenItReturns(t *testing.T) {
	t.Parallel()
	d := plan(t, &config.Cluster{Name: "retire", Partitions: 2}, 1, threeDatacenters...).startAll()
	d.awaitReady("east-1", "west-1", "north-1")
	d.expect("put early replicated --dc north", 0, "")
	d.await("get early --dc east", 0, "replicated")
	d.expect("fault cut north", 0, "")
	d.expect("put late never-left --dc north", 0, "")
	d.kill("north-1")
	d.expect("put stuck freed --dc east", 0, "")

	d.expect("datacenter retire north", 2, "give --yes")
	d.expect("get stuck --dc west", 1, "")
	d.expect("datacenter retire north --yes", 0, "north retired")
	d.await("get stuck --dc west", 0, "freed")

	d.start("north-1")
	d.nodes["north-1"].awaitLog(t, "data centre north has been retired")
	d.nodes["north-1"].signal(syscall.SIGTERM)

	// It is refused as well once it has left the file, of which it keeps an old copy.
	old := d.config.Encode()
	d.config.Nodes = slices.DeleteFunc(d.config.Nodes, func(node config.Node) bool { return node.Datacenter == "north" })
	d.save()
	d.expect("datacenter reload", 0, "east-1 east reloaded west-1 west reloaded")
	must(t, os.WriteFile(filepath.Join(d.dir, "old.toml"), old, 0o600))
	spawn(t, d.dir, binary, "node", "--config", "old.toml", "--name", "north-1", "--data", "empty").awaitLog(t, "is not among the peers")

	d.expect("datacenter list", 0, "north retired 0 0")
	d.expect("get early --dc west", 0, "replicated")
	d.expect("get late --dc west", 1, "")
}

func TestAPartitionMovesBetweenProcesses(t *testing.T) {
	t.Parallel()
	d := plan(t, &config.Cluster{Name: "move", Partitions: 3}, 2, "east", "west").startAll()
	w := startWorkload(t, 1, d.dial("east"), d.dial("west"))
	w.advance(300)

	// 1. Write down every node's partitions. 2. Stop both nodes.
	from, to := &d.config.Nodes[0], &d.config.Nodes[1]
	if !slices.Equal(from.Partitions, []int{0, 2}) {
		t.Fatalf("%s has partitions %v", from.Name, from.Partitions)
	}
	d.nodes[from.Name].signal(syscall.SIGTERM)
	d.nodes[to.Name].signal(syscall.SIGTERM)
	// 3. Move the folder. 4. Change the file.
	must(t, os.Rename(filepath.Join(d.dir, from.Name, "partition-0"), filepath.Join(d.dir, to.Name, "partition-0")))
	from.Partitions, to.Partitions = []int{2}, []int{0, 1}
	d.save()
	// 5. Start both. 6. Reload the others.
	d.start(from.Name)
	d.start(to.Name)
	d.awaitReady(from.Name, to.Name)
	d.expect("datacenter reload", 0, "west-2 west reloaded")

	d.expect("status east-2", 0, "east-2 east 0 serving")
	w.advance(300)
	w.finish()
	if log := d.nodes[to.Name].log(); strings.Contains(log, "its folder is") {
		t.Errorf("the moved partition was rebuilt:\n%s", log)
	}
}

func TestSIGHUPReloadsTheFileAndABadOneChangesNothing(t *testing.T) {
	t.Parallel()
	d := plan(t, &config.Cluster{Name: "hangup", Partitions: 1}, 1, "east").startAll()
	east := d.nodes["east-1"]
	d.awaitReady("east-1")

	must(t, os.WriteFile(d.file(), []byte("names = 1"), 0o600))
	must(t, east.command.Process.Signal(syscall.SIGHUP))
	east.awaitLog(t, "did not reload the cluster file")
	d.config.TreeFanout++
	d.save()
	d.expect("datacenter reload", 1, "restart east-1 to apply that")
	d.expect("put key value", 0, "")

	d.config.TreeFanout--
	d.list(1, "west")
	d.start("west-1")
	must(t, east.command.Process.Signal(syscall.SIGHUP))
	d.await("get key --dc west", 0, "value")
}
