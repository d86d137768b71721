package client

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/internal/transport"
	"github.com/gentlerain-db/gentlerain/messages"
)

var helloRequest = request{build: func(id uint64) messages.Correlated { return &messages.Hello{Id: id} }}

// Dial connects to the data centre of the node whose actor address is given.
// If nothing listens there, or at any other seed, it fails at once with
// ErrUnavailable. The context limits only the dialling.
func Dial(ctx context.Context, address string, opts ...Option) (*Client, error) {
	chosen := options{seeds: []string{address}, timeout: defaultTimeout}
	for _, apply := range opts {
		apply(&chosen)
	}
	chosen.logger = cmp.Or(chosen.logger, slog.New(slog.DiscardHandler))
	if err := chosen.check(); err != nil {
		return nil, err
	}
	deadline, has := ctx.Deadline()
	if !has {
		deadline = time.Now().Add(chosen.timeout)
	}

	var first error
	for i, seed := range chosen.seeds {
		// A seed that swallows packets must leave time for those after it.
		share := time.Until(deadline)
		if left := len(chosen.seeds) - i; left > 1 {
			share /= time.Duration(min(left, 3))
		}
		seedContext, cancel := context.WithTimeout(ctx, share)
		c, err := dialSeed(seedContext, seed, chosen)
		cancel()
		if !errors.Is(err, ErrUnavailable) {
			return c, err
		}
		first = cmp.Or(first, err)
	}
	if len(chosen.seeds) > 1 {
		all := failf(messages.Code_CODE_UNAVAILABLE, "none of %d addresses answered: %v", len(chosen.seeds), first)
		all.ended = ctx.Err()
		return nil, all
	}
	return nil, first
}

func (o *options) check() error {
	for _, seed := range o.seeds {
		if _, port, err := net.SplitHostPort(seed); err != nil || port == "" {
			return failf(messages.Code_CODE_INVALID, "the address %q is not host:port; give a node's actor address, such as 127.0.0.1:7380", seed)
		}
	}
	if o.timeout <= 0 {
		return failf(messages.Code_CODE_INVALID, "the timeout is %s; use a positive duration", o.timeout)
	}
	if o.system == nil {
		return nil
	}
	if o.listen != "" || o.advertise != "" {
		return failf(messages.Code_CODE_INVALID, "an ActorSystem has its own address; leave out WithListen and WithAdvertise, and configure its remote")
	}
	if o.tls != nil || o.user != "" {
		return failf(messages.Code_CODE_INVALID, "an ActorSystem makes its own connections; leave out WithTLS and WithUser, and give its remote the credentials as dial options")
	}
	if _, _, err := net.SplitHostPort(o.system.Address()); err != nil {
		return failf(messages.Code_CODE_INVALID, "the ActorSystem has no network address for answers; start its remote before Dial")
	}
	return nil
}

func dialSeed(ctx context.Context, seed string, chosen options) (*Client, error) {
	var err error
	if chosen.system == nil || chosen.system.Address() != seed {
		if err = probe(ctx, seed); err != nil {
			return nil, err
		}
	}
	c := &Client{seeds: chosen.seeds, timeout: chosen.timeout, logger: chosen.logger, stale: make(chan struct{}, 1)}
	system := chosen.system
	if system == nil {
		c.endpoint, err = transport.StartClient(transport.ClientOptions{Listen: chosen.listen, Advertise: chosen.advertise, Logger: chosen.logger,
			TLS: chosen.tls, User: chosen.user, Password: chosen.password})
		if err != nil {
			return nil, failf(messages.Code_CODE_INVALID, "the client cannot take answers: %v", err)
		}
		system = c.endpoint.System()
	}
	c.address, c.caller = system.Address(), transport.NewCaller(system)
	c.lifetime, c.end = context.WithCancel(context.Background())

	if err := c.learnLayout(ctx, seed, chosen.datacenter); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	c.refresher.Go(c.refreshRoutes)
	return c, nil
}

// probe tells a node that is absent, which is an error at once, from one that
// is starting, which is worth waiting for.
func probe(ctx context.Context, address string) error {
	var dialer net.Dialer
	connection, err := dialer.DialContext(ctx, "tcp", address)
	if err != nil {
		if failed, ok := errors.AsType[*net.OpError](err); ok {
			err = failed.Err
		}
		absent := failf(messages.Code_CODE_UNAVAILABLE, "no node is running at %s (%v); start one with `gentlerain dev` or `gentlerain node`, or give another address", address, err)
		absent.ended = ctx.Err()
		return absent
	}
	_ = connection.Close() // Nothing was written.
	return nil
}

func (c *Client) learnLayout(ctx context.Context, seed, datacenter string) error {
	greeting := helloRequest
	coordinator := (&peer{name: seed, address: seed}).actor(messages.CoordinatorName)
	greeting.route = func(*routes) (target, error) { return coordinator, nil }
	welcome, err := call[*messages.Welcome](ctx, c, greeting)
	if errors.Is(err, ErrUnavailable) {
		silent := failf(messages.Code_CODE_UNAVAILABLE, "%s accepts connections, but no node welcomed this client; check that it is an actor port, not a Redis or HTTP one: %v", seed, err)
		silent.ended = ctx.Err()
		return silent
	}
	if err != nil {
		return err
	}
	c.cluster, c.datacenter = welcome.Cluster, cmp.Or(datacenter, welcome.Datacenter)
	layout, err := newRoutes(welcome, c.datacenter)
	if err != nil {
		return err
	}
	c.routes.Store(layout)
	return nil
}

// hello asks the node at an address, once, for the cluster's layout.
func (c *Client) hello(ctx context.Context, address string) (*messages.Welcome, error) {
	node := &peer{name: address, address: address}
	answer, failed := c.send(ctx, node.actor(messages.CoordinatorName), helloRequest)
	if failed != nil {
		return nil, failed
	}
	welcome, ok := answer.(*messages.Welcome)
	if !ok {
		return nil, unexpected(node, answer, false)
	}
	return welcome, nil
}
