package client_test

import (
	"context"
	"testing"

	"github.com/gentlerain-db/gentlerain/cluster"
	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

func TestAMoveWaitsForTheSessionsPast(t *testing.T) {
	running := clustertest.Start(t, clustertest.Options{Datacenters: []string{"east", "west", "north"}})
	east, west := dial(t, addressOf(t, running, "east-1")), dial(t, addressOf(t, running, "west-1"))
	running.StopNode("north-1")
	session := east.NewSession()
	must(t, session.Put(t.Context(), key, value))
	token := session.Token()

	_, err := west.Resume(token)
	wantErrors(t, err, client.ErrWrongDatacenter)
	wantText(t, err, "Move")
	wantNotStable(t, func(ctx context.Context) error {
		_, err := west.Move(ctx, token)
		return err
	})
	for _, bad := range []string{
		token[:len(token)-1],
		(&messages.Session{Cluster: "other", Datacenter: "east"}).Token(),
		(&messages.Session{Cluster: "test", Datacenter: "south"}).Token(),
		(&messages.Session{Cluster: "test", Datacenter: "east", DependencyTime: uint64(hlc.Max)}).Token(),
	} {
		_, err := west.Move(t.Context(), bad)
		wantErrors(t, err, client.ErrBadSession)
	}
	// Staying at home waits for nobody.
	stayed, err := east.Move(t.Context(), token)
	must(t, err)
	wantValue(t, stayed, key, value)

	running.StartNode("north-1")
	moved, err := west.Move(t.Context(), token)
	must(t, err)
	wantValue(t, moved, key, value)
	must(t, moved.Put(t.Context(), key, []byte("from west")))
	back, err := east.Move(t.Context(), moved.Token())
	must(t, err)
	wantValue(t, back, key, []byte("from west"))
}

func TestAPinnedPrefixStaysOnItsNode(t *testing.T) {
	running := clustertest.Start(t, clustertest.Options{Datacenters: []string{"east"}, NodesPerDatacenter: 2, Configure: func(c *config.Cluster) {
		c.Nodes[0].Partitions, c.Nodes[1].Partitions = []int{0}, []int{1}
		c.Pins = []config.Pin{{Prefix: "sales/", Partition: 1}, {Prefix: "legal/", Partition: 0}}
	}})
	east := dial(t, addressOf(t, running, "east-2"))
	session, keys := east.NewSession(), numbered("sales/", 20)
	running.StopNode("east-1")
	for _, key := range keys {
		must(t, session.Put(t.Context(), key, value))
	}
	items, err := session.Transaction(t.Context(), keys...)
	if err != nil || !items[len(keys)-1].Found {
		t.Errorf("with the other node down: %v", err)
	}
	wantErrors(t, session.Put(briefly(t), []byte("legal/1"), value), client.ErrUnavailable)

	changed := *running.Config()
	changed.Pins = []config.Pin{{Prefix: "sales/", Partition: 0}}
	node, err := cluster.Start(cluster.Options{Config: &changed, Node: "east-1", DataDir: running.DataDir("east-1")})
	if err == nil {
		must(t, node.Close())
	}
	wantText(t, err, "placement cannot change")
	running.StartNode("east-1")
	must(t, session.Put(t.Context(), []byte("legal/1"), value))
}
