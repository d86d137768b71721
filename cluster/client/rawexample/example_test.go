// Package rawexample_test shows a plain Proto.Actor program using a cluster
// with nothing but package messages. It is a test binary of its own because
// starting a remote is safe only before a process has any gRPC connection.
package rawexample_test

import (
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/remote"

	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/messages"
)

// greeter learns the cluster's layout, writes a key and reads it back.
type greeter struct {
	address   string
	key       []byte
	partition *actor.PID
	session   messages.Session
	done      chan<- string
}

func (g *greeter) Receive(ctx actor.Context) {
	switch message := ctx.Message().(type) {
	case *actor.Started:
		ctx.Request(actor.NewPID(g.address, messages.CoordinatorName), &messages.Hello{Id: 1})
	case *messages.Welcome:
		g.partition = partitionFor(message, g.key)
		ctx.Request(g.partition, &messages.Put{Id: 2, Key: g.key, Value: []byte("hello")})
	case *messages.WriteReply:
		// Each reply adds to the session, and each request carries it.
		g.session.Merge(message.Session)
		ctx.Request(g.partition, &messages.Get{Id: 3, Session: &g.session, Key: g.key})
	case *messages.GetReply:
		g.done <- fmt.Sprintf("%s = %s, written in %s", g.key, message.Item.Value, message.Item.Origin)
	case *messages.Failure:
		g.done <- fmt.Sprintf("request %d failed with %s: %s", message.Id, message.Code, message.Message)
	}
}

// partitionFor finds the actor that holds key in the answering node's data centre.
func partitionFor(welcome *messages.Welcome, key []byte) *actor.PID {
	partition := welcome.Placement.PartitionOf(key)
	for _, node := range welcome.Nodes {
		for _, owned := range node.Partitions {
			if node.Datacenter == welcome.Datacenter && int(owned) == partition {
				return actor.NewPID(node.Address, messages.PartitionName(partition))
			}
		}
	}
	return nil
}

func Example() {
	// Nodes answer by connecting back, so the remote needs an address that they can reach.
	system := actor.NewActorSystem(actor.WithLoggerFactory(func(*actor.ActorSystem) *slog.Logger {
		return slog.New(slog.DiscardHandler)
	}))
	network := remote.NewRemote(system, remote.Configure("127.0.0.1", 0))
	network.Start()
	defer network.Shutdown(false)

	// A cluster to talk to. With `gentlerain dev`, the address is 127.0.0.1:7380.
	folder, err := os.MkdirTemp("", "gentlerain-example")
	if err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(folder) }()
	cluster, err := clustertest.New(folder, clustertest.Options{NodesPerDatacenter: 2})
	if err != nil {
		panic(err)
	}
	defer cluster.Close()

	done := make(chan string, 1)
	system.Root.Spawn(actor.PropsFromProducer(func() actor.Actor {
		return &greeter{address: cluster.Config().Nodes[0].Actor, key: []byte("greeting"), done: done}
	}))
	select {
	case result := <-done:
		fmt.Println(result)
	case <-time.After(time.Minute):
		fmt.Println("no answer") // Delivery is at most once, so every wait needs a limit.
	}

	manyKeys(system, cluster.Config().Owner("east", 0).Actor, cluster.Config().Owner("west", 0).Actor)
	// Output:
	// greeting = hello, written in east
	// moved to west
	// READ_MODE_TRANSACTION: paid, 12
	// READ_MODE_SNAPSHOT: paid, 12
	// READ_MODE_AS_OF: open, 12
	// scan: {order7}:state = paid
	// scan: {order7}:total = 12
	// history: paid, written in east
	// history: open, written in east
}
