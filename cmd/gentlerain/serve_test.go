package main

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gentlerain-db/gentlerain/cluster/config"
)

// freePorts returns the first of two free ports in a row.
func freePorts(t *testing.T) (port string) {
	eventually(t, "two ports in a row are free", func() bool {
		first, err := net.ResolveTCPAddr("tcp", freeAddress(t))
		must(t, err)
		port = fmt.Sprint(first.Port)
		return freeAddress(t) == fmt.Sprintf("127.0.0.1:%d", first.Port+1)
	})
	return port
}

func TestDevKeepsItsDataAndItsShape(t *testing.T) {
	data, port := filepath.Join(t.TempDir(), "my data"), freePorts(t)
	address := "--addr=127.0.0.1:" + port
	dev := func(more ...string) []string {
		return append([]string{"dev", "--data", data, "--actor-port", port, "--redis-port=0", "--http-port=0"}, more...)
	}

	running := startServer(t, "Ctrl-C", dev("--datacenters=2", "--partitions=3")...)
	if got := running.String(); !strings.Contains(got, "get greeting --dc west --addr 127.0.0.1:"+port) {
		t.Errorf("dev printed:\n%s", got)
	}
	succeed(t, "put", address, "greeting", "hello")
	execute(t, "", dev()...).wantFailure(t, exitError, "choose other ports with --actor-port")
	execute(t, "", dev("--actor-port", freePorts(t))...).wantFailure(t, exitError, "in use by another")
	if status := running.stop(); status != 0 {
		t.Fatalf("dev exited with %d: %s", status, running)
	}

	execute(t, "", dev("--partitions=2")...).wantFailure(t, exitError, "has 3 partitions, not 2")
	execute(t, "", dev("--datacenters=east,south")...).wantFailure(t, exitError, "of data centres east,west, not east,south")

	startServer(t, "2 data centres, 3 partitions", dev()...)
	eventually(t, "west shows the greeting", func() bool {
		return execute(t, "", "get", "greeting", "--dc=west", "--config", filepath.Join(data, "cluster.toml")).stdout == "hello"
	})
}

func TestDevThatCannotStartLeavesNoFolder(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer func() { must(t, taken.Close()) }()
	_, port, _ := strings.Cut(taken.Addr().String(), ":")
	data := filepath.Join(t.TempDir(), "data")
	execute(t, "", "dev", "--data", data, "--datacenters=1", "--actor-port", freePorts(t), "--redis-port", port, "--http-port=0").wantFailure(t, exitError, "--redis-port")
	if _, err := os.Stat(data); err == nil {
		t.Error("the folder was made")
	}
}

func TestNodesStartOneByOneAndDrain(t *testing.T) {
	described := config.Cluster{Name: "pair", Partitions: 1, Nodes: []config.Node{
		{Name: "east-1", Datacenter: "east", Actor: freeAddress(t)},
		{Name: "west-1", Datacenter: "west", Actor: freeAddress(t)},
	}}
	file, data := "--config="+writeFile(t, string(described.Encode())), t.TempDir()
	node := func(name string) []string {
		return []string{"node", file, "--name", name, "--data", filepath.Join(data, name)}
	}
	if lonely := startServer(t, "msg=starting", node("east-1")...); lonely.stop() != 0 {
		t.Fatalf("a node stopped while it waited for its peer: %s", lonely)
	}
	east := startServer(t, "msg=starting", node("east-1")...)
	west := startServer(t, "msg=ready", node("west-1")...)
	succeed(t, "put", file, "key", "value")
	execute(t, "", node("east-1")...).wantFailure(t, exitError, "cannot start east-1")
	if east.stop() != 0 || west.stop() != 0 {
		t.Fatalf("east: %s\nwest: %s", east, west)
	}
}
