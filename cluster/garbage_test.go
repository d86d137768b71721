package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/cluster/config"
)

func folderBytes(dir string) (total int64, err error) {
	err = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			total += info.Size()
		}
		return err
	})
	return total, err
}

func TestMemoryAndDiskFollowTheLiveData(t *testing.T) {
	c := clustertest.Start(t, clustertest.Options{Partitions: 1, Configure: func(c *config.Cluster) { c.Retention = time.Second }})
	const keys, size = 20, 100_000
	east := c.Client("east").NewSession()
	for round := range 30 {
		for i := range keys {
			put(t, east, fmt.Sprint("key-", i), strings.Repeat(fmt.Sprint(round%10), size))
		}
	}
	must(t, east.Delete(t.Context(), []byte("key-0")))
	for _, node := range []string{"east-1", "west-1"} {
		eventually(t, func() error {
			status := c.Node(node).Status()
			disk, err := folderBytes(c.DataDir(node))
			if versions := status.Partitions[0].Versions; versions != keys-1 || status.MemoryBytes > keys*size || disk > 3*keys*size+16<<20 {
				return fmt.Errorf("%s has %d versions, %d bytes in memory and %d on disk", node, versions, status.MemoryBytes, disk)
			}
			return err
		})
		c.StopNode(node)
		c.StartNode(node)
	}
	west := c.Client("west").NewSession()
	sees(t, west, "key-1", strings.Repeat("9", size))
	if _, err := west.Get(t.Context(), []byte("key-0")); !errors.Is(err, client.ErrNotFound) {
		t.Fatalf("the deleted key gives %v", err)
	}
}

func TestABacklogFillsMemoryAndWritesResumeByThemselves(t *testing.T) {
	c := clustertest.Start(t, clustertest.Options{Partitions: 1, Configure: func(c *config.Cluster) { c.MaxMemory = 32 << 20 }})
	c.StopNode("west-1")
	east, value := c.Client("east").NewSession(), []byte(strings.Repeat("v", 1<<20))
	write := func() error {
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		defer cancel()
		return east.Put(ctx, []byte("key"), value)
	}
	eventually(t, func() error {
		if err := write(); !errors.Is(err, client.ErrOutOfMemory) || !strings.Contains(err.Error(), "data centre west") {
			return fmt.Errorf("a write gave: %w", err)
		}
		return nil
	})
	if used := c.Node("east-1").Status().MemoryBytes; used > 34<<20 {
		t.Fatalf("east holds %d bytes", used)
	}
	sees(t, east, "key", string(value))
	must(t, east.Delete(t.Context(), []byte("other")))
	c.StartNode("west-1")
	eventually(t, write)
}
