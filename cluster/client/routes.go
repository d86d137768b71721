package client

import (
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/messages"
)

// refreshPause keeps a client whose calls all fail from flooding the nodes that are left.
const refreshPause = 100 * time.Millisecond

// routes is one version of the cluster's layout. It is replaced, never changed.
type routes struct {
	welcome *messages.Welcome
	peers   map[string]*peer
	// partitions are those of the client's data centre, by number.
	partitions []target
}

// peer is a node as the client knows it.
type peer struct {
	name    string
	address string
	// answering is true if the last call to it was served.
	answering atomic.Bool
}

// target is an actor and the node that it runs on.
type target struct {
	peer *peer
	pid  *actor.PID
}

func (p *peer) actor(name string) target { return target{p, actor.NewPID(p.address, name)} }

// newRoutes refuses a layout in which some key would have no owner.
func newRoutes(welcome *messages.Welcome, datacenter string) (*routes, error) {
	r := &routes{welcome: welcome, peers: map[string]*peer{}}
	owners := map[uint32]*peer{}
	var datacenters []string
	for _, node := range welcome.Nodes {
		known := &peer{name: node.Name, address: node.Address}
		r.peers[node.Name] = known
		datacenters = append(datacenters, node.Datacenter)
		if node.Datacenter == datacenter {
			for _, partition := range node.Partitions {
				owners[partition] = known
			}
		}
	}
	if !slices.Contains(datacenters, datacenter) {
		slices.Sort(datacenters)
		return nil, failf(messages.Code_CODE_INVALID, "cluster %q has no data centre named %q; use one of: %s",
			welcome.Cluster, datacenter, strings.Join(slices.Compact(datacenters), ", "))
	}
	count := welcome.GetPlacement().GetPartitions()
	whole := count > 0 && !slices.ContainsFunc(welcome.Placement.Pins, func(pin *messages.PrefixPin) bool { return pin.Partition >= count })
	for partition := uint32(0); whole && partition < count; partition++ {
		var owner *peer
		if owner, whole = owners[partition]; whole {
			r.partitions = append(r.partitions, owner.actor(messages.PartitionName(int(partition))))
		}
	}
	if !whole {
		return nil, failf(messages.Code_CODE_INVALID, "node %q describes a cluster in which some keys have no owner in %q; check its file with `gentlerain config check`", welcome.Node, datacenter)
	}
	return r, nil
}

// toKey routes a request to the partition that holds key.
func toKey(key []byte) func(*routes) (target, error) {
	return func(r *routes) (target, error) { return r.partitions[r.welcome.Placement.PartitionOf(key)], nil }
}

// toAnyCoordinator spreads requests over the nodes that hold partitions. A retry
// draws again, and so gets past a dead one.
func toAnyCoordinator(r *routes) (target, error) {
	return r.partitions[rand.N(len(r.partitions))].peer.actor(messages.CoordinatorName), nil
}

// firstStray returns the index of the first key outside the partition of keys[0], or -1.
func (r *routes) firstStray(keys [][]byte) int {
	placement := r.welcome.Placement
	home := placement.PartitionOf(keys[0])
	return slices.IndexFunc(keys, func(key []byte) bool { return placement.PartitionOf(key) != home })
}

func (r *routes) actorOn(node, name string) (target, error) {
	known, ok := r.peers[node]
	if !ok {
		return target{}, failf(messages.Code_CODE_INVALID, "cluster %q has no node named %q; use one of: %s",
			r.welcome.Cluster, node, strings.Join(slices.Sorted(maps.Keys(r.peers)), ", "))
	}
	return known.actor(name), nil
}

// suspectRoutes asks for the layout to be fetched again, and does not wait.
func (c *Client) suspectRoutes() {
	select {
	case c.stale <- struct{}{}:
	default:
	}
}

// refreshRoutes asks one node each time that the routes are suspect. It takes
// the nodes in turn, because any of them may be dead or have an older file.
func (c *Client) refreshRoutes() {
	for turn := 0; ; turn++ {
		select {
		case <-c.lifetime.Done():
			return
		case <-c.stale:
		}
		addresses := c.knownAddresses()
		address := addresses[turn%len(addresses)]
		if err := c.refreshFrom(address); err != nil {
			c.logger.Debug("cannot refresh the cluster's layout", "address", address, "error", err)
		}
		c.pause(context.Background(), refreshPause)
	}
}

// knownAddresses lists the client's own data centre first, as it is nearest.
func (c *Client) knownAddresses() []string {
	var near, far []string
	for _, node := range c.routes.Load().welcome.Nodes {
		if node.Datacenter == c.datacenter {
			near = append(near, node.Address)
		} else {
			far = append(far, node.Address)
		}
	}
	for _, seed := range c.seeds {
		if !slices.Contains(near, seed) && !slices.Contains(far, seed) {
			near = append(near, seed)
		}
	}
	return append(near, far...)
}

func (c *Client) refreshFrom(address string) error {
	ctx, cancel := context.WithTimeout(c.lifetime, firstPatience)
	defer cancel()
	welcome, err := c.hello(ctx, address)
	if err != nil {
		return err
	}
	if welcome.Cluster != c.cluster {
		return failf(messages.Code_CODE_UNAVAILABLE, "it now serves cluster %q", welcome.Cluster)
	}
	fresh, err := newRoutes(welcome, c.datacenter)
	if err != nil {
		return err
	}
	for name, old := range c.routes.Load().peers {
		if same := fresh.peers[name]; same != nil && same.address == old.address {
			same.answering.Store(old.answering.Load())
		}
	}
	c.routes.Store(fresh)
	return nil
}
