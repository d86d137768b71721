// Package actors runs the protocol as supervised Proto.Actor actors:
//
//	supervisor
//	├── coordinator              reads that span partitions
//	├── clock                    compares the wall clock with other nodes'
//	├── extension/NAME           a user's own actor
//	└── for each partition N
//	    ├── partition/N          the rules, the versions and the disk
//	    ├── heartbeat/N          its timer
//	    ├── gst/N                its node of the stable-time tree
//	    └── replicator/N/DC      its link to each other data centre
//
// The actors are thin: they carry out what package internal/causal decides.
// Programs start a node with package cluster, which adds the network.
package actors

import (
	"log/slog"
	"path/filepath"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/actors/internal/causal"
	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/storage"
)

// Config describes one node's actors.
type Config struct {
	// Layout names this node and lists all the others.
	Layout *messages.Welcome
	// DataDir holds a folder for each of the node's partitions.
	DataDir string

	Retention         time.Duration
	HeartbeatInterval time.Duration
	StableInterval    time.Duration
	TreeFanout        int
	// MaxMemory is the most bytes that the partitions may hold together.
	MaxMemory int64

	Logger *slog.Logger
	// Describe adds to a status what the actors cannot know.
	Describe func(*messages.StatusReply)
	// Synced, if set, is told how long each commit to a journal took.
	Synced func(time.Duration)
	// Reload reads the cluster file again, and calls SetLayout.
	Reload func() error

	// Links takes the faults that belong to the network. Without it the node allows no faults at all.
	Links LinkFaults
	// ClockOffset is a fault in force from the start.
	ClockOffset time.Duration
	// Baseline is nil in every real cluster.
	Baseline *Baseline

	// beforeSync lets tests hold or fail a partition's sync.
	beforeSync func(partition int) error
}

// Node is the running actors of one node.
type Node struct {
	config     Config
	system     *actor.ActorSystem
	supervisor *actor.PID
	extensions []*actor.PID
	routes     atomic.Pointer[routes]
	clock      *wallClock
	// slots holds this node's partitions, in order.
	slots []*slot
	// memory is the sum of what they hold.
	memory atomic.Int64

	mu     sync.Mutex
	health map[string]*health
	// cut and delay are the link faults in force.
	cut   []string
	delay time.Duration
}

// Start checks the data folders and spawns the actors. The partitions load in
// the background; Status tells when they serve.
func Start(system *actor.ActorSystem, config Config) (*Node, error) {
	if err := config.checkBaseline(); err != nil {
		return nil, err
	}
	n := &Node{config: config, system: system, clock: newWallClock(config.ClockOffset), health: map[string]*health{}}
	routes := newRoutes(config.Layout)
	n.routes.Store(routes)
	for _, partition := range routes.local {
		s := newSlot(partition, storage.Options{
			Dir: filepath.Join(config.DataDir, folderPrefix+strconv.Itoa(partition)),
			Identity: storage.Identity{
				Cluster:    config.Layout.Cluster,
				Datacenter: config.Layout.Datacenter,
				Partition:  partition,
				Placement:  config.Layout.Placement.Fingerprint(),
			},
		})
		if config.beforeSync != nil {
			s.folder.BeforeSync = func() error { return config.beforeSync(partition) }
		}
		if err := checkFolder(s.folder); err != nil {
			return nil, err
		}
		s.synced = config.Synced
		n.slots = append(n.slots, s)
	}
	n.warnOfStrayFolders()
	props := n.props(messages.SupervisorName, func() behaviour { return &supervisor{node: n} }, actor.WithGuardian(backoff{n}), withMailbox(0))
	var err error
	n.supervisor, err = system.Root.SpawnNamed(props, messages.SupervisorName)
	return n, err
}

// Stop stops every actor, and returns once the data folders are closed.
func (n *Node) Stop() {
	select {
	case <-n.stop(n.extensions...):
	case <-time.After(extensionPatience):
		n.config.Logger.Warn("an extension does not stop, and is left behind; let its Receive return when its host's context ends")
	}
	<-n.stop(n.supervisor)
	for _, s := range n.slots {
		if d := s.disk.Load(); d != nil {
			<-d.closed
		}
	}
}

// stop stops actors, and closes the channel once they have all gone.
func (n *Node) stop(pids ...*actor.PID) <-chan struct{} {
	stopped, left := make(chan struct{}), len(pids)
	n.system.Root.Spawn(actor.PropsFromFunc(func(ctx actor.Context) {
		switch ctx.Message().(type) {
		case *actor.Started:
			for _, pid := range pids {
				ctx.Watch(pid)
				ctx.Stop(pid)
			}
		case *actor.Terminated:
			left--
		default:
			return
		}
		if left == 0 {
			ctx.Stop(ctx.Self())
			close(stopped)
		}
	}, withMailbox(0)))
	return stopped
}

func (n *Node) rules(partition int) causal.Config {
	routes := n.routes.Load()
	return causal.Config{
		Cluster:     routes.layout.Cluster,
		Datacenter:  routes.layout.Datacenter,
		Datacenters: routes.datacenters,
		Placement:   routes.layout.Placement,
		Partition:   partition,
		Retention:   n.config.Retention,

		PhysicalClock: n.config.Baseline != nil,
	}
}
