// Package transport carries actors' messages between processes. It serves and
// calls the gRPC service of Proto.Actor's remote package, with that package's
// frames and serializer, so a plain Proto.Actor program can talk to a node.
//
// It does not start a remote.Remote. Starting one rewrites gRPC's global logger
// under every running connection, and its reader and writer trust the network,
// queue without bound and take seconds to reconnect. An Endpoint stands in for
// them: a link sends, a connection receives, and guard.go decides what gets in.
//
// Delivery is at most once and in order. A broken link leaves a gap.
package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"golang.org/x/sync/semaphore"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/gentlerain-db/gentlerain/cluster/internal/access"
	"github.com/gentlerain-db/gentlerain/cluster/internal/meter"
)

// Peer is another node of the cluster.
type Peer struct{ Node, Datacenter, Address string }

// Origin is where a message came from.
type Origin struct {
	// Peer is nil for a client.
	Peer *Peer
}

// NodeOptions configures a node's endpoint.
type NodeOptions struct {
	// Listen is the address to bind. Advertise is the address in this node's
	// PIDs; empty means the bound one.
	Listen, Advertise         string
	Cluster, Node, Datacenter string
	// Placement is a fingerprint of the key placement and the partition count.
	Placement string
	// Peers may include this node.
	Peers  []Peer
	Logger *slog.Logger
	// TLS has the node's certificate, and as RootCAs those that sign its peers'. Nil means no TLS.
	TLS *tls.Config
	// Users are who may be clients; nil admits anybody to everything.
	Users *access.Users
	// Extensions names the actors that run users' code.
	Extensions []string
	// Meter counts clients' requests. It may be nil.
	Meter *meter.Port
	// Allow decides whether a message may reach the named actor; nil allows all.
	// It is not asked about system messages, which never pass, nor about a peer's
	// answers to a Caller, which always do.
	Allow func(from Origin, target string, message protoreflect.FullName) bool
}

// ClientOptions configures a client's endpoint.
type ClientOptions struct {
	// Listen is where nodes dial back with their answers; its port may be 0. If it
	// is empty, the client opens no port and answers return on its own connections.
	Listen string
	// Advertise is the address that nodes are told; empty means the bound one.
	Advertise string
	Logger    *slog.Logger
	// TLS is nil for none. With Listen it needs a certificate.
	TLS *tls.Config
	// User is empty for none.
	User, Password string
}

// Endpoint joins one actor system to the network.
type Endpoint struct {
	options NodeOptions
	isNode  bool
	// authorization is a client's user and password, as sent.
	authorization string
	system        *actor.ActorSystem
	log           *slog.Logger
	notices       *notices
	server        *grpc.Server // nil for a client with no port
	listener      *listener
	budget        budget
	allowances    map[string]*allowance

	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup
	closing sync.Once

	delay    atomic.Int64
	draining atomic.Bool
	// links is keyed by address, and is replaced under mu so that senders need no lock.
	links atomic.Pointer[map[string]*link]

	mu          sync.Mutex
	closed      bool
	cut         []string
	connections map[string]*connection // the newest from each remote system
	doors       map[*door]struct{}
	strangers   map[string]stranger
}

// StartNode listens, creates the node's actor system and starts dialling its peers.
func StartNode(options NodeOptions) (*Endpoint, error) {
	return start(options, true, defaultLimits)
}

// StartClient creates an actor system that can call nodes and accepts only answers.
func StartClient(options ClientOptions) (*Endpoint, error) {
	if options.Listen == "" && options.Advertise != "" {
		return nil, fmt.Errorf("the address %s is advertised but nothing listens; set the listen option too, or neither", options.Advertise)
	}
	if secured := options.TLS; options.Listen != "" && secured != nil && len(secured.Certificates) == 0 {
		return nil, errors.New("listening with TLS takes a certificate; get one with `gentlerain cert client`, or do not listen")
	}
	e, err := start(NodeOptions{Listen: options.Listen, Advertise: options.Advertise, Logger: options.Logger, TLS: options.TLS}, false, defaultLimits)
	if err == nil && options.User != "" {
		e.authorization = basicAuthorization(options.User, options.Password) // A client dials only on first use.
	}
	return e, err
}

func start(options NodeOptions, isNode bool, bounds limits) (*Endpoint, error) {
	e := &Endpoint{
		options: options, isNode: isNode, log: options.Logger, allowances: newAllowances(options.Extensions),
		connections: map[string]*connection{}, doors: map[*door]struct{}{}, strangers: map[string]stranger{},
	}
	if e.log == nil {
		e.log = slog.New(slog.DiscardHandler)
	}
	e.notices = &notices{log: e.log}
	e.budget.limits, e.budget.intake = bounds, semaphore.NewWeighted(bounds.intakeBytes)
	e.links.Store(&map[string]*link{})

	address := "client:0"
	if isNode || options.Listen != "" {
		var err error
		if e.listener, err = listen(options.Listen, e.notices); err != nil {
			return nil, err
		}
		if address, err = advertised(options.Advertise, e.listener.Addr()); err != nil {
			_ = e.listener.Close()
			return nil, err
		}
	}
	e.ctx, e.cancel = context.WithCancel(context.Background())
	e.system = newSystem(e.log)
	e.system.ProcessRegistry.Address = address
	e.system.ProcessRegistry.RegisterAddressResolver(func(*actor.PID) (actor.Process, bool) { return router{e}, true })
	if isNode {
		e.SetPeers(options.Peers)
		e.workers.Go(e.expireRequests)
	}
	if e.listener != nil {
		e.server = newServer(e)
		e.workers.Go(func() {
			if err := e.server.Serve(e.listener); err != nil && e.ctx.Err() == nil {
				e.log.Error("the actor port stopped accepting connections; restart this process", "error", err)
			}
		})
	}
	return e, nil
}

// System returns the endpoint's actor system.
func (e *Endpoint) System() *actor.ActorSystem { return e.system }

// Drain refuses clients' new requests from now on, and waits until the answers
// to those in flight have been handed to their connections, or ctx ends. Close
// then lets the last bytes leave. Peers are still served.
func (e *Endpoint) Drain(ctx context.Context) {
	e.draining.Store(true)
	poll := time.NewTicker(2 * time.Millisecond)
	defer poll.Stop()
	for e.budget.requests.Load() > 0 || e.budget.replyBytes.Load() > 0 {
		select {
		case <-ctx.Done():
			return
		case <-e.ctx.Done():
			return
		case <-poll.C:
		}
	}
}

// Close ends every connection and frees the port. It does not stop actors.
func (e *Endpoint) Close() {
	e.closing.Do(func() {
		e.mu.Lock()
		e.closed = true
		e.mu.Unlock()
		e.cancel()
		if e.server != nil {
			force := time.AfterFunc(flushTimeout, e.listener.closeSockets)
			e.server.GracefulStop()
			force.Stop()
		}
		e.workers.Wait()
		if !e.system.IsStopped() {
			e.system.Shutdown()
		}
	})
}
