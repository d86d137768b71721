package tests

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
)

// startRedisPort returns the port of a node that holds half of its data centre's partitions.
func startRedisPort(t *testing.T) string {
	c := clustertest.Start(t, clustertest.Options{Datacenters: []string{"east"}, NodesPerDatacenter: 2, Partitions: 4})
	_, port, err := net.SplitHostPort(c.Config().Nodes[0].Redis)
	must(t, err)
	return port
}

func TestRedisCLI(t *testing.T) {
	cli := []string{needTool(t, "redis-cli", "redis-tools"), "-p", startRedisPort(t)}
	check := func(input, want string, args ...string) {
		t.Helper()
		if got := runTool(t, input, slices.Concat(cli, args)...); !strings.HasSuffix(got, want) {
			t.Fatalf("%v printed %.300q, want %.300q", args, got, want)
		}
	}
	check("", "OK", "SET", "greeting", "hello")
	check("", "hello", "-3", "GET", "greeting")
	check("EXISTS greeting\nSTRLEN greeting\n", "1\n5")

	var load strings.Builder
	var keys []string
	for i := range 3000 {
		keys = append(keys, fmt.Sprintf("load:{%02d}:%04d", i/100, i))
		fmt.Fprintf(&load, "SET %s %d\r\n", keys[i], i)
	}
	check(load.String(), "errors: 0, replies: 3000", "--pipe")
	check("", strings.Join(keys, "\n"), "--scan", "--pattern", "load:*")
	check("", "3001", "DBSIZE")
}

func TestRedisBenchmark(t *testing.T) {
	tool, port := needTool(t, "redis-benchmark", "redis-tools"), startRedisPort(t)
	for _, depth := range []string{"1", "16"} {
		// It exits with a failure at any error reply.
		output := runTool(t, "", tool, "-p", port, "-t", "ping,set,get,mset", "-n", "320", "-c", "20", "-r", "1000", "-P", depth, "--csv")
		if strings.Count(output, "\n") != 5 || strings.Contains(output, "WARNING") {
			t.Fatalf("at depth %s it printed:\n%s", depth, output)
		}
	}
}

func TestRedisFromPython(t *testing.T) {
	// Debian's package serves its own interpreter, which may not be the first on PATH.
	for _, python := range []string{"python3", "/usr/bin/python3"} {
		if exec.Command(python, "-c", "import redis").Run() == nil {
			if got := runTool(t, "", python, "testdata/redis_client.py", startRedisPort(t)); got != "done" {
				t.Fatal(got)
			}
			return
		}
	}
	unavailable(t, "redis-py is not installed; apt-get install python3-redis")
}

func TestRedisFromNode(t *testing.T) {
	node := needTool(t, "node", "nodejs")
	t.Setenv("NODE_PATH", os.Getenv("NODE_PATH")+":/usr/share/nodejs")
	if exec.Command(node, "-e", `require("redis")`).Run() != nil {
		unavailable(t, "node-redis is not installed; apt-get install node-redis")
	}
	if got := runTool(t, "", node, "testdata/redis_client.js", startRedisPort(t)); got != "done" {
		t.Fatal(got)
	}
}
