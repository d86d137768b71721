package cluster_test

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster"
	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/cluster/config"
)

const patience = 60 * time.Second

func eventually(t *testing.T, check func() error) {
	t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(2 * time.Millisecond) {
		if err := check(); err == nil {
			return
		} else if time.Now().After(deadline) {
			t.Fatalf("still, after %v: %v", patience, err)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func put(t *testing.T, s *client.Session, key, value string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	must(t, s.Put(ctx, []byte(key), []byte(value)))
}

// sees waits until the session reads this value.
func sees(t *testing.T, s *client.Session, key, want string) {
	t.Helper()
	eventually(t, func() error {
		got, err := s.Get(t.Context(), []byte(key))
		if err == nil && string(got) != want {
			err = fmt.Errorf("%s is %.40q, want %.40q", key, got, want)
		}
		return err
	})
}

func TestWritesCrossATreeOfDepthThree(t *testing.T) {
	c := clustertest.Start(t, clustertest.Options{Partitions: 8, NodesPerDatacenter: 3, Configure: func(c *config.Cluster) { c.TreeFanout = 2 }})
	east, west := c.Client("east").NewSession(), c.Client("west").NewSession()
	for i := range 40 {
		put(t, east, fmt.Sprint("key-", i), "v")
	}
	sees(t, west, "key-39", "v")
	for i := range 40 {
		if _, err := west.Get(t.Context(), fmt.Append(nil, "key-", i)); err != nil {
			t.Fatalf("the last write is visible and write %d is not: %v", i, err)
		}
	}
}

func TestANodeThatWasAwayCatchesUp(t *testing.T) {
	c := clustertest.Start(t, clustertest.Options{})
	c.StopNode("west-1")
	east, large := c.Client("east").NewSession(), strings.Repeat("v", 1<<20)
	for i := range 24 {
		put(t, east, fmt.Sprint("key-", i), large)
	}
	c.StopNode("east-1")
	c.StartNode("west-1")
	c.StartNode("east-1")
	west := c.Client("west").NewSession()
	for i := range 24 {
		sees(t, west, fmt.Sprint("key-", i), large)
	}
}

func TestNodesThatDisagreeRefuseEachOther(t *testing.T) {
	for why, change := range map[string]func(*config.Cluster){
		"other":         func(c *config.Cluster) { c.Name = "other" },
		"partitions=3":  func(c *config.Cluster) { c.Partitions, c.Nodes[0].Partitions, c.Nodes[1].Partitions = 3, nil, nil },
		"pins":          func(c *config.Cluster) { c.Pins = []config.Pin{{Prefix: "law/"}} },
		"tree_fanout=9": func(c *config.Cluster) { c.TreeFanout = 9 },
	} {
		t.Run(why, func(t *testing.T) {
			c := clustertest.Start(t, clustertest.Options{})
			c.StopNode("west-1")
			theirs, err := config.Parse(c.Config().Encode())
			must(t, err)
			change(theirs)
			west, err := cluster.Start(cluster.Options{Config: theirs, Node: "west-1", DataDir: t.TempDir(), Logger: slog.New(slog.DiscardHandler)})
			must(t, err)
			defer func() { must(t, west.Close()) }()
			for _, node := range []*cluster.Node{c.Node("east-1"), west} {
				eventually(t, func() error {
					if link := node.Status().Links[0]; link.Connected || !strings.Contains(link.Problem, why) {
						return fmt.Errorf("the link is %v", link)
					}
					return nil
				})
			}
		})
	}
}

func TestAnotherNodesFolderIsRefused(t *testing.T) {
	c := clustertest.Start(t, clustertest.Options{})
	c.StopNode("east-1")
	c.StopNode("west-1")
	_, err := cluster.Start(cluster.Options{Config: c.Config(), Node: "west-1", DataDir: c.DataDir("east-1"), Logger: slog.New(slog.DiscardHandler)})
	if err == nil || !strings.Contains(err.Error(), `"east"`) {
		t.Fatalf("got %v", err)
	}
}
