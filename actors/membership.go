package actors

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gentlerain-db/gentlerain/messages"
)

// folderPrefix and a partition's number name its folder.
const folderPrefix = "partition-"

// relayout tells the supervisor that the routes have changed, and retire tells
// a partition to retire a data centre.
type (
	relayout struct{}
	retire   struct{ datacenter string }
)

// SetLayout tells a running node of nodes that were added, moved or removed.
// Its own partitions must stay as they are.
func (n *Node) SetLayout(layout *messages.Welcome) error {
	next := newRoutes(layout)
	for _, datacenter := range n.routes.Load().datacenters {
		if next.partitions[datacenter] == nil && !n.hasRetired(datacenter) {
			return fmt.Errorf("data centre %q is gone from the cluster file and is not yet retired; put its nodes back, and take them out after `gentlerain datacenter retire %[1]s`", datacenter)
		}
	}
	n.routes.Store(next)
	n.system.Root.Send(n.supervisor, relayout{})
	return nil
}

// Layout returns the cluster as the node knows it now. Do not change it.
func (n *Node) Layout() *messages.Welcome { return n.routes.Load().layout }

func (n *Node) hasRetired(datacenter string) bool {
	return !slices.ContainsFunc(n.slots, func(s *slot) bool {
		return !slices.ContainsFunc(s.status.Load().Replicas, func(r *messages.ReplicaStatus) bool {
			return r.Datacenter == datacenter && r.Membership == "retired"
		})
	})
}

// Retire begins to retire another data centre. A crash can forget that until a
// partition's status says "retiring", so ask again until then.
func (n *Node) Retire(datacenter string) error {
	routes := n.routes.Load()
	if err := routes.checkOther(datacenter); err != nil {
		return err
	}
	if len(n.slots) == 0 {
		return fmt.Errorf("node %s holds no partition; ask a node that does", routes.layout.Node)
	}
	for _, s := range n.slots {
		n.system.Root.Send(routes.partition(s.partition), retire{datacenter})
	}
	return nil
}

// checkOther refuses a name that is not that of another data centre.
func (r *routes) checkOther(datacenter string) error {
	others := slices.DeleteFunc(slices.Clone(r.datacenters), func(name string) bool { return name == r.layout.Datacenter })
	switch {
	case slices.Contains(others, datacenter):
		return nil
	case datacenter == r.layout.Datacenter:
		return fmt.Errorf("%s is the data centre of node %s itself; ask a node of another one", datacenter, r.layout.Node)
	case len(others) == 0:
		return fmt.Errorf("the cluster has no data centre %.64q, nor any beside %s; check the cluster file", datacenter, r.layout.Datacenter)
	}
	return fmt.Errorf("the cluster has no data centre %.64q; the others are %s", datacenter, strings.Join(others, ", "))
}

// warnOfStrayFolders points out data that the node will not serve, as a move left half done would leave.
func (n *Node) warnOfStrayFolders() {
	entries, _ := os.ReadDir(n.config.DataDir) // If it cannot be read, the partitions say so.
	for _, entry := range entries {
		dir := filepath.Join(n.config.DataDir, entry.Name())
		if strings.HasPrefix(entry.Name(), folderPrefix) && !slices.ContainsFunc(n.slots, func(s *slot) bool { return s.folder.Dir == dir }) {
			n.config.Logger.Warn("a folder belongs to no partition of this node; move it to the node that owns it, or away", "folder", dir)
		}
	}
}
