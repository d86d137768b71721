package cluster

import (
	"errors"
	"fmt"
	"reflect"
	"sync"

	"github.com/gentlerain-db/gentlerain/cluster/config"
)

// reloader remembers how a node was started, to tell what a new cluster file changes.
type reloader struct {
	mu      sync.Mutex
	options Options
}

// Reload takes the cluster from Options.ReadConfig, to learn of nodes that were
// added, moved or removed. Any other change needs a restart, and is refused.
func (n *Node) Reload() error {
	n.reloader.mu.Lock()
	defer n.reloader.mu.Unlock()
	options := n.reloader.options
	if options.ReadConfig == nil {
		return errors.New("this node has no cluster file to read again; restart it with the new description")
	}
	next, err := options.ReadConfig()
	if err != nil {
		return err
	}
	if err := next.Validate(); err != nil {
		return err
	}
	self, err := next.Node(options.Node)
	if err != nil {
		return err
	}
	if before, _ := options.Config.Node(options.Node); !reflect.DeepEqual(before, self) {
		return fmt.Errorf("the cluster file changes the addresses or partitions of %s itself; restart it to apply that", self.Name)
	}
	if !reflect.DeepEqual(withoutNodes(options.Config), withoutNodes(next)) {
		return fmt.Errorf("the cluster file changes more than its nodes; restart %s to apply that", self.Name)
	}
	if err := n.actors.SetLayout(layoutOf(next, self)); err != nil {
		return err
	}
	n.endpoint.SetPeers(peersOf(next, self))
	options.Logger.Info("reloaded the cluster file", "nodes", len(next.Nodes), "datacenters", next.Datacenters())
	return nil
}

// Retire begins to retire another data centre for good, as sending Retire to
// the supervisor does. Ask again until Status shows it as retiring.
func (n *Node) Retire(datacenter string) error { return n.actors.Retire(datacenter) }

func withoutNodes(cluster *config.Cluster) config.Cluster {
	settings := *cluster
	settings.Nodes = nil
	return settings
}
