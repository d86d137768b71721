// Package clustertest runs a whole gentlerain cluster inside a test: real
// nodes, sockets and files, on loopback and in one process. A test can crash
// its actors, cut or delay its links, shift its clocks and destroy its disks.
package clustertest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster"
	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/config"
)

// startLimit is generous, for a machine that runs many tests at once.
const startLimit = time.Minute

// Options shapes a cluster. The zero value gives east and west, each with one
// node and two partitions.
type Options struct {
	Datacenters []string
	Partitions  int
	// NodesPerDatacenter nodes are named east-1, east-2 and so on.
	NodesPerDatacenter int
	// Configure may change the cluster before it starts.
	Configure func(*config.Cluster)
	// Extensions run on every node.
	Extensions []cluster.Extension
	// Logger receives the nodes' logs. By default they are dropped.
	Logger *slog.Logger
}

// Cluster is a running cluster. It is safe for concurrent use. When a method
// cannot do its work it fails the test, or panics if the cluster has none.
type Cluster struct {
	dir        string
	log        *slog.Logger
	fail       func(error)
	extensions []cluster.Extension

	mu      sync.Mutex
	config  *config.Cluster
	nodes   map[string]*cluster.Node
	clients map[string]*client.Client
	faults  map[string]fault
}

// Start returns a cluster that serves, and that is closed when the test ends.
func Start(t testing.TB, options Options) *Cluster {
	t.Helper()
	c, err := New(t.TempDir(), options)
	if err != nil {
		t.Fatal(err)
	}
	c.fail = func(err error) { t.Helper(); t.Fatal(err) }
	t.Cleanup(c.Close)
	return c
}

// New is Start for use outside a test. The data goes in dir. Call Close when done.
func New(dir string, options Options) (*Cluster, error) {
	c := &Cluster{
		dir:        dir,
		extensions: options.Extensions,
		log:        cmp.Or(options.Logger, slog.New(slog.DiscardHandler)),
		fail:       func(err error) { panic(err) },
		config:     &config.Cluster{Name: "test", Partitions: cmp.Or(options.Partitions, 2)},
		nodes:      map[string]*cluster.Node{},
		clients:    map[string]*client.Client{},
		faults:     map[string]fault{},
	}
	if len(options.Datacenters) == 0 {
		options.Datacenters = []string{"east", "west"}
	}
	for _, datacenter := range options.Datacenters {
		nodes, err := newNodes(datacenter, cmp.Or(options.NodesPerDatacenter, 1))
		if err != nil {
			return nil, err
		}
		c.config.Nodes = append(c.config.Nodes, nodes...)
	}
	if options.Configure != nil {
		options.Configure(c.config)
	}
	err := c.config.Validate()
	for _, node := range c.config.Nodes {
		if err == nil {
			err = c.start(node.Name)
		}
	}
	if err == nil {
		err = c.waitReady()
	}
	if err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func newNodes(datacenter string, count int) (nodes []config.Node, err error) {
	for i := range count {
		node := config.Node{Name: fmt.Sprintf("%s-%d", datacenter, i+1), Datacenter: datacenter}
		for _, address := range []*string{&node.Actor, &node.Redis, &node.HTTP} {
			if *address, err = FreeAddress(); err != nil {
				return nil, err
			}
		}
		nodes = append(nodes, node)
	}
	return nodes, nil
}

func (c *Cluster) start(name string) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.nodes[name] != nil {
		return fmt.Errorf("node %s is running already; stop it first", name)
	}
	f, faulty := c.faults[name]
	node, err := cluster.Start(cluster.Options{
		Config: c.config, Node: name, DataDir: c.DataDir(name), Logger: c.log, AllowFaults: true, ClockOffset: f.offset,
		Extensions: c.extensions, ReadConfig: func() (*config.Cluster, error) { return c.Config(), nil },
	})
	if err != nil {
		return err
	}
	if c.nodes[name] = node; faulty {
		_, err = node.Inject(f.message())
	}
	return err
}

func (c *Cluster) running() (nodes []*cluster.Node) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, node := range c.nodes {
		nodes = append(nodes, node)
	}
	return nodes
}

func (c *Cluster) waitReady() (err error) {
	ctx, cancel := context.WithTimeout(context.Background(), startLimit)
	defer cancel()
	for _, node := range c.running() {
		err = errors.Join(err, node.WaitReady(ctx))
	}
	return err
}

func (c *Cluster) must(err error) {
	if err != nil {
		c.fail(err)
	}
}

// Config returns the cluster's description, with its addresses. Do not change it.
func (c *Cluster) Config() *config.Cluster {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.config
}

// DataDir returns a node's folder.
func (c *Cluster) DataDir(node string) string { return filepath.Join(c.dir, node) }

// Node returns a running node.
func (c *Cluster) Node(name string) *cluster.Node {
	c.mu.Lock()
	node := c.nodes[name]
	c.mu.Unlock()
	if node == nil {
		c.fail(fmt.Errorf("no node named %q is running; check the name, or call StartNode", name))
	}
	return node
}

// Client returns the cluster's own client for a data centre.
func (c *Cluster) Client(datacenter string) *client.Client {
	connected, err := c.dial(datacenter)
	c.must(err)
	return connected
}

func (c *Cluster) dial(datacenter string) (*client.Client, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if connected := c.clients[datacenter]; connected != nil {
		return connected, nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), startLimit)
	defer cancel()
	for _, node := range c.config.Nodes {
		if node.Datacenter == datacenter && c.nodes[node.Name] != nil {
			connected, err := client.Dial(ctx, node.Actor)
			if err == nil {
				c.clients[datacenter] = connected
			}
			return connected, err
		}
	}
	return nil, fmt.Errorf("no node of data centre %q is running; check the name, or call StartNode", datacenter)
}

// StopNode stops a node and keeps its folder.
func (c *Cluster) StopNode(name string) {
	c.must(c.Node(name).Close())
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.nodes, name)
}

// StartNode starts a stopped node from its folder. It does not wait for the
// node to serve: clients retry until it does, and WaitReady waits.
func (c *Cluster) StartNode(name string) { c.must(c.start(name)) }

// WaitReady waits until every running node serves.
func (c *Cluster) WaitReady() { c.must(c.waitReady()) }

// Close stops the clients and the nodes.
func (c *Cluster) Close() {
	c.mu.Lock()
	clients, nodes := c.clients, c.nodes
	c.clients, c.nodes = map[string]*client.Client{}, map[string]*cluster.Node{}
	c.mu.Unlock()
	for _, connected := range clients {
		_ = connected.Close() // Nothing is left to save.
	}
	for _, node := range nodes {
		_ = node.Close() // Every acknowledged write is synced already.
	}
}
