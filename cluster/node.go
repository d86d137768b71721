// Package cluster starts the nodes of a gentlerain cluster.
//
// Its packages: config reads the cluster file, client is the Go client,
// clustertest runs a whole cluster inside a test, and history checks what
// clients saw for causal consistency.
package cluster

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/gentlerain-db/gentlerain/actors"
	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/cluster/internal/access"
	"github.com/gentlerain-db/gentlerain/cluster/internal/meter"
	"github.com/gentlerain-db/gentlerain/cluster/internal/redis"
	"github.com/gentlerain-db/gentlerain/cluster/internal/transport"
	"github.com/gentlerain-db/gentlerain/messages"
)

const (
	// drainLimit bounds how long Close waits for requests in flight.
	drainLimit = 5 * time.Second
	readyPoll  = 5 * time.Millisecond
)

// Options says which node to start.
type Options struct {
	Config *config.Cluster
	// Node is the name of one of Config's nodes.
	Node string
	// DataDir is the node's own folder. It is created if need be.
	DataDir string
	// AllowFaults lets administrators inject faults.
	AllowFaults bool
	// ClockOffset shifts the wall clock from the start. It needs AllowFaults.
	ClockOffset time.Duration
	// Extensions are actors of the program's own.
	Extensions []Extension
	// Baseline is for `gentlerain bench paper` alone. Leave it nil.
	Baseline *actors.Baseline
	// ReadConfig gives Reload the cluster as it is now.
	ReadConfig func() (*config.Cluster, error)
	// Logger defaults to slog.Default.
	Logger *slog.Logger
}

// Node is a running node.
type Node struct {
	endpoint *transport.Endpoint
	actors   *actors.Node
	http     httpPort
	// redis is opened after the actors, which may be asked for a status at once.
	redis atomic.Pointer[redis.Server]
	meter *meter.Node
	// users and tls guard every port. Each is nil if the cluster goes without.
	users      *access.Users
	tls        *tls.Config
	extensions *extensions
	reloader   reloader
	close      sync.Once
}

// Start opens the node's ports and starts its actors. It returns before they
// serve, since they may have much to load or peers to wait for: see WaitReady.
func Start(options Options) (*Node, error) {
	if options.Config == nil || options.DataDir == "" {
		return nil, errors.New("a node needs a cluster and a folder; set Options.Config and Options.DataDir")
	}
	if options.ClockOffset != 0 && !options.AllowFaults {
		return nil, errors.New("a clock offset is a fault; allow faults, or leave it out")
	}
	cluster := options.Config
	if err := cluster.Validate(); err != nil {
		return nil, err
	}
	self, err := cluster.Node(options.Node)
	if err != nil {
		return nil, err
	}
	log := cmp.Or(options.Logger, slog.Default()).With("node", self.Name)
	n := &Node{}
	if n.users, n.tls, err = loadSecurity(cluster, self, log); err != nil {
		return nil, err
	}
	if n.extensions, err = checkExtensions(options.Extensions); err != nil {
		return nil, err
	}
	n.extensions.setRules(n.users, log)
	options.Logger, n.meter = log, meter.Start()
	n.reloader.options = options
	// A Reload that arrives at once waits for the start to end.
	n.reloader.mu.Lock()
	defer n.reloader.mu.Unlock()
	n.endpoint, err = transport.StartNode(transport.NodeOptions{
		Listen:     cmp.Or(self.Listen, self.Actor),
		Advertise:  self.Actor,
		Cluster:    cluster.Name,
		Node:       self.Name,
		Datacenter: self.Datacenter,
		Placement:  agreement(cluster),
		Peers:      peersOf(cluster, self),
		Logger:     log,
		TLS:        n.tls,
		Users:      n.users,
		Meter:      &n.meter.Actor,
		Extensions: n.extensions.actors(),
		Allow: func(from transport.Origin, target string, message protoreflect.FullName) bool {
			return actors.Accepts(target, message, from.Peer != nil) || target != "" && n.extensions.takers[message] == target
		},
	})
	if err != nil {
		n.meter.Close()
		return nil, err
	}
	n.actors, err = actors.Start(n.endpoint.System(), actors.Config{
		Layout:            layoutOf(cluster, self),
		DataDir:           options.DataDir,
		Retention:         cluster.Retention,
		HeartbeatInterval: cluster.HeartbeatInterval,
		StableInterval:    cluster.StableInterval,
		TreeFanout:        cluster.TreeFanout,
		MaxMemory:         cmp.Or(cluster.MaxMemory, defaultMaxMemory()),
		Logger:            log,
		Reload:            n.Reload,
		Links:             n.linkFaults(options),
		ClockOffset:       options.ClockOffset,
		Baseline:          options.Baseline,
		Synced:            n.meter.Sync.Observe,
		Describe: func(status *messages.StatusReply) {
			status.Version, status.Links, status.Redis = Version(), n.endpoint.Links(), n.redisStatus()
			n.meter.Describe(status)
		},
	})
	if err != nil {
		n.meter.Close()
		n.endpoint.Close()
		return nil, err
	}
	if err := n.startExtensions(log); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	if err := n.startRedis(self, log); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	if err := n.startHTTP(self, log); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

// Status describes the node.
func (n *Node) Status() *messages.StatusReply { return n.actors.Status() }

// WaitReady waits until every partition of the node serves. It fails at once
// if one has stopped.
func (n *Node) WaitReady(ctx context.Context) error {
	poll := time.NewTicker(readyPoll)
	defer poll.Stop()
	for {
		status := n.Status()
		if status.Ready {
			return nil
		}
		why := "its actors are starting"
		for _, p := range status.Partitions {
			if p.State != "serving" {
				why = fmt.Sprintf("partition %d is %s: %s", p.Partition, p.State, p.Detail)
			}
			if p.State == "stopped" {
				return fmt.Errorf("node %s: %s", status.Node, why)
			}
		}
		select {
		case <-poll.C:
		case <-ctx.Done():
			return fmt.Errorf("node %s is not ready (%s): %w", status.Node, why, ctx.Err())
		}
	}
}

// Close answers the requests in flight, refuses new ones, and stops the node.
func (n *Node) Close() error {
	n.close.Do(func() {
		ctx, cancel := context.WithTimeout(context.Background(), drainLimit)
		defer cancel()
		n.http.close()
		n.redis.Load().Close(ctx)
		n.endpoint.Drain(ctx)
		n.extensions.interrupt()
		n.actors.Stop()
		n.endpoint.Close()
		n.meter.Close()
	})
	return nil
}
