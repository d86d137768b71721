package tests

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/messages"
)

// startCluster runs a cluster in this process, with garbage collection at work.
func startCluster(t *testing.T, datacenters ...string) *clustertest.Cluster {
	return clustertest.Start(t, clustertest.Options{Datacenters: datacenters, Configure: func(c *config.Cluster) { c.Retention = time.Second }})
}

func clientsOf(c *clustertest.Cluster, datacenters ...string) (clients []*client.Client) {
	for _, datacenter := range datacenters {
		clients = append(clients, c.Client(datacenter))
	}
	return clients
}

func actorIn(status *messages.StatusReply, name string) *messages.ActorStatus {
	for _, actor := range status.Actors {
		if actor.Name == name {
			return actor
		}
	}
	return nil
}

// actorGoroutines leaves out those of connections, which clients open as they see fit.
func actorGoroutines() (count int) {
	stacks := make([]byte, 8<<20)
	for stack := range strings.SplitSeq(string(stacks[:runtime.Stack(stacks, true)]), "\n\n") {
		if !strings.Contains(stack, "google.golang.org/grpc") && !strings.Contains(stack, "internal/transport") {
			count++
		}
	}
	return count
}

func TestEachKindOfActorSurvivesAHundredCrashesUnderLoad(t *testing.T) {
	crashes := uint64(100)
	if testing.Short() {
		crashes = 15
	}
	c := startCluster(t, "east", "west")
	clients := clientsOf(c, "east", "west")
	goroutines := actorGoroutines()
	w := startWorkload(t, 2, clients...)
	w.advance(200)

	// The backoff makes a hundred in a row take ten seconds, so the kinds take them side by side.
	// The supervisor's own crash restarts them all, so it has the other node to itself.
	victims := map[string]string{"supervisor": "west-1"}
	for _, name := range []string{"partition/0", "heartbeat/1", "gst/0", "gst/1", "replicator/1/west", "coordinator", "clock"} {
		victims[name] = "east-1"
	}
	asked := map[string]uint64{}
	eventually(t, func() (unfinished error) {
		for name, node := range victims {
			actor := actorIn(c.Node(node).Status(), name)
			if actor.Running && actor.Restarts == asked[name] && asked[name] < crashes {
				asked[name]++
				c.Crash(node, name)
			}
			if actor.Restarts < crashes {
				unfinished = fmt.Errorf("%s has had %d restarts of %d", name, actor.Restarts, asked[name])
			}
		}
		return unfinished
	})

	// A partition that has had time to load is crashed in the middle of its batches.
	for range crashes / 5 {
		c.WaitReady()
		w.advance(100)
		c.Crash("east-1", "partition/1")
	}
	w.advance(500)
	w.finish()
	eventually(t, func() error {
		for _, node := range []string{"east-1", "west-1"} {
			for _, actor := range c.Node(node).Status().Actors {
				if !actor.Running {
					return fmt.Errorf("%s on %s stays stopped", actor.Name, node)
				}
			}
		}
		if now := actorGoroutines(); now > goroutines {
			return fmt.Errorf("%d goroutines have become %d", goroutines, now)
		}
		return nil
	})
}
