package client_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/messages"
)

func addressOf(t *testing.T, cluster *clustertest.Cluster, name string) string {
	t.Helper()
	node, err := cluster.Config().Node(name)
	must(t, err)
	return node.Actor
}

func wantValue(t *testing.T, session *client.Session, key, want []byte) {
	t.Helper()
	if got, err := session.Get(t.Context(), key); err != nil || got == nil || !bytes.Equal(got, want) {
		t.Errorf("key %.20q: got %.20q, %v; want %.20q", key, got, err, want)
	}
}

func TestAgainstACluster(t *testing.T) {
	cluster := clustertest.Start(t, clustertest.Options{Partitions: 4, NodesPerDatacenter: 2})
	address := addressOf(t, cluster, "east-1")
	east := dial(t, address)

	t.Run("any bytes are stored and deleted", func(t *testing.T) {
		session := east.NewSession()
		for key, value := range map[string][]byte{
			"empty": {}, "\x00\xff*": {0, 0xff},
			strings.Repeat("k", messages.MaxKeyBytes): bytes.Repeat([]byte{0xfe}, messages.MaxValueBytes),
		} {
			must(t, session.Put(t.Context(), []byte(key), value))
			wantValue(t, session, []byte(key), value)
			must(t, session.Delete(t.Context(), []byte(key)))
			if _, err := session.Get(t.Context(), []byte(key)); !errors.Is(err, client.ErrNotFound) {
				t.Errorf("after deleting: %v", err)
			}
		}
	})

	t.Run("goroutines share a session", func(t *testing.T) {
		session := east.NewSession()
		var workers sync.WaitGroup
		for worker := range 32 {
			workers.Go(func() {
				for round := range 10 {
					key, value := fmt.Append(nil, "worker", worker), fmt.Append(nil, worker, round)
					if err := session.Put(t.Context(), key, value); err != nil {
						t.Error(err)
					}
					resumed, err := east.Resume(session.Token())
					if err != nil {
						t.Error(err)
						return
					}
					wantValue(t, resumed, key, value)
				}
			})
		}
		workers.Wait()
	})

	t.Run("another data centre is reached through this one", func(t *testing.T) {
		must(t, east.NewSession().Put(t.Context(), key, value))
		west := dial(t, address, client.WithDatacenter("west"))
		eventually(t, "west shows the write", func() bool {
			got, _ := west.NewSession().Get(t.Context(), key)
			return bytes.Equal(got, value)
		})
		_, err := west.Resume(east.NewSession().Token())
		wantErrors(t, err, client.ErrWrongDatacenter)
		_, err = client.Dial(t.Context(), address, client.WithDatacenter("south"))
		wantErrors(t, err, client.ErrInvalid)
	})

	t.Run("foreign and damaged tokens are refused", func(t *testing.T) {
		for _, token := range []string{"", east.NewSession().Token() + "x", (&messages.Session{Cluster: "other", Datacenter: "east"}).Token()} {
			_, err := east.Resume(token)
			wantErrors(t, err, client.ErrBadSession)
		}
	})

	t.Run("every node reports its status", func(t *testing.T) {
		nodes := east.Topology().Nodes
		if len(nodes) != 4 {
			t.Fatalf("the topology has %v", nodes)
		}
		for _, node := range nodes {
			if status, err := east.Status(t.Context(), node.Name); err != nil || status.Node != node.Name || !status.Ready {
				t.Errorf("%s: %v, %v", node.Name, status, err)
			}
		}
		_, err := east.Status(t.Context(), "east-9")
		wantErrors(t, err, client.ErrInvalid)
	})

	t.Run("a dead seed is passed over", func(t *testing.T) {
		dead, err := clustertest.FreeAddress()
		must(t, err)
		if got := dial(t, dead, client.WithSeeds(address)).Datacenter(); got != "east" {
			t.Errorf("reached %q", got)
		}
	})

	t.Run("answers can come to a port", func(t *testing.T) {
		must(t, dial(t, address, client.WithListen("127.0.0.1:0")).NewSession().Put(t.Context(), key, value))
	})
}

func TestASessionOutlivesItsNode(t *testing.T) {
	cluster := clustertest.Start(t, clustertest.Options{Datacenters: []string{"east"}})
	survivesRestart(t, cluster, dial(t, addressOf(t, cluster, "east-1")))
}

func survivesRestart(t *testing.T, cluster *clustertest.Cluster, connection *client.Client) {
	t.Helper()
	session := connection.NewSession()
	must(t, session.Put(t.Context(), key, value))

	cluster.StopNode("east-1")
	_, err := session.Get(briefly(t), key)
	wantErrors(t, err, client.ErrUnavailable, context.DeadlineExceeded)
	wantErrors(t, session.Put(briefly(t), key, []byte("lost")), client.ErrUnavailable, client.ErrNotApplied)

	written := make(chan error)
	go func() { written <- session.Put(t.Context(), []byte("waited"), value) }()
	cluster.StartNode("east-1")
	must(t, <-written)
	wantValue(t, session, key, value)
	wantValue(t, session, []byte("waited"), value)
}

func TestDialSaysWhatIsWrong(t *testing.T) {
	dead, err := clustertest.FreeAddress()
	must(t, err)
	_, err = client.Dial(t.Context(), dead)
	wantErrors(t, err, client.ErrUnavailable)
	if errors.Is(err, context.DeadlineExceeded) || !strings.Contains(err.Error(), "gentlerain dev") {
		t.Errorf("with no node: %v", err)
	}

	mute, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer func() { must(t, mute.Close()) }()
	_, err = client.Dial(briefly(t), mute.Addr().String())
	wantErrors(t, err, client.ErrUnavailable, context.DeadlineExceeded)

	_, err = client.Dial(t.Context(), "127.0.0.1")
	wantErrors(t, err, client.ErrInvalid)
}
