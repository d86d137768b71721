// Package client reads and writes a gentlerain cluster from Go.
//
// A Client is a remote actor. It learns the cluster's layout from one node and
// then sends each request straight to the key's partition in one data centre.
// A Session holds the causal past of one user or one flow of work, and never
// shows an effect without its causes.
//
// Reads, and writes that are known not to have been applied, are retried until
// their context ends. A write that may have been delivered is never sent again:
// it fails with ErrOutcomeUnknown. Everything here is safe for concurrent use.
package client

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/cluster/internal/transport"
	"github.com/gentlerain-db/gentlerain/messages"
)

// Client is a connection to one data centre. A program needs only one, however
// many sessions it has.
type Client struct {
	cluster    string
	datacenter string
	seeds      []string
	timeout    time.Duration
	logger     *slog.Logger

	// endpoint is nil on an ActorSystem that belongs to the program.
	endpoint *transport.Endpoint
	// address is the ActorSystem's.
	address string
	caller  *transport.Caller
	routes  atomic.Pointer[routes]

	// lifetime ends when the client is closed.
	lifetime  context.Context
	end       context.CancelFunc
	closeOnce sync.Once
	// stale asks for the layout to be fetched again. Its one place folds the
	// requests of many failing calls into one.
	stale     chan struct{}
	refresher sync.WaitGroup
}

// Datacenter returns the name of the data centre that the client uses.
func (c *Client) Datacenter() string { return c.datacenter }

// Topology returns a copy of the cluster's layout as last heard: its name, its
// placement of keys, and the nodes of every data centre.
func (c *Client) Topology() *messages.Welcome { return proto.CloneOf(c.routes.Load().welcome) }

// Status asks the named node, in any data centre, how it is.
func (c *Client) Status(ctx context.Context, node string) (*messages.StatusReply, error) {
	return call[*messages.StatusReply](ctx, c, request{
		route: toSupervisor(node),
		build: func(id uint64) messages.Correlated { return &messages.Status{Id: id} },
	})
}

// Close ends the calls in progress and the client's connections. It leaves
// running an ActorSystem that was given with WithActorSystem.
func (c *Client) Close() error {
	c.closeOnce.Do(func() {
		c.end()
		c.refresher.Wait()
		c.caller.Close()
		if c.endpoint != nil {
			c.endpoint.Close()
		}
	})
	return nil
}
