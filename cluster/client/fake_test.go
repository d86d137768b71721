package client_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/internal/transport"
	"github.com/gentlerain-db/gentlerain/messages"
)

// patience is how long a test waits for what must happen, on a loaded machine.
const patience = time.Minute

// script answers the n-th request to a fake node's partition. Nil is silence.
type script func(n int64, request messages.Correlated) messages.Correlated

// fakeNode is a real endpoint whose only partition follows a script.
type fakeNode struct {
	*transport.Endpoint
	// owner is the address that its Welcome gives for the partition.
	owner    atomic.Pointer[string]
	requests atomic.Int64
}

func startFake(t *testing.T, answer script) *fakeNode {
	t.Helper()
	endpoint, err := transport.StartNode(transport.NodeOptions{Listen: "127.0.0.1:0", Cluster: "fake", Node: "east-1", Datacenter: "east"})
	must(t, err)
	t.Cleanup(endpoint.Close)
	node := &fakeNode{Endpoint: endpoint}
	node.owner.Store(new(node.address()))
	props := actor.PropsFromFunc(func(ctx actor.Context) {
		switch request := ctx.Message().(type) {
		case *messages.Hello:
			ctx.Respond(&messages.Welcome{
				Id: request.Id, Cluster: "fake", Node: "east-1", Datacenter: "east",
				Placement: &messages.Placement{Partitions: 1},
				Nodes:     []*messages.NodeInfo{{Name: "east-1", Datacenter: "east", Address: *node.owner.Load(), Partitions: []uint32{0}}},
			})
		case messages.Correlated:
			if reply := answer(node.requests.Add(1), request); reply != nil {
				ctx.Respond(reply)
			}
		}
	})
	for _, name := range []string{messages.CoordinatorName, messages.PartitionName(0)} {
		_, err := endpoint.System().Root.SpawnNamed(props, name)
		must(t, err)
	}
	return node
}

func (n *fakeNode) address() string { return n.System().Address() }

func acknowledge(_ int64, request messages.Correlated) messages.Correlated {
	return &messages.WriteReply{Id: request.GetId()}
}

func dial(t *testing.T, address string, options ...client.Option) *client.Client {
	t.Helper()
	connection, err := client.Dial(t.Context(), address, append([]client.Option{client.WithTimeout(patience)}, options...)...)
	must(t, err)
	t.Cleanup(func() { must(t, connection.Close()) })
	return connection
}

func briefly(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
	t.Cleanup(cancel)
	return ctx
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantErrors(t *testing.T, err error, kinds ...error) {
	t.Helper()
	for _, kind := range kinds {
		if !errors.Is(err, kind) {
			t.Errorf("got %v, which is not %q", err, kind)
		}
	}
	if errors.Is(err, client.ErrNotApplied) == errors.Is(err, client.ErrOutcomeUnknown) {
		t.Errorf("%v must be either not applied or of unknown outcome", err)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
