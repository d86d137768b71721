package transport

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/asynkron/protoactor-go/remote"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/gentlerain-db/gentlerain/cluster/internal/access"
	"github.com/gentlerain-db/gentlerain/messages"
)

// service is remote's gRPC service. The calls that list and inspect actors stay unimplemented.
type service struct {
	remote.UnimplementedRemotingServer
	endpoint *Endpoint
}

func newServer(e *Endpoint) *grpc.Server {
	server := grpc.NewServer(
		grpc.Creds(newHandshaker(e)),
		grpc.MaxRecvMsgSize(maxFrameBytes),
		grpc.MaxConcurrentStreams(1), // so that bounding sockets bounds streams
		grpc.MaxHeaderListSize(16<<10),
		grpc.ConnectionTimeout(idleTimeout),
		grpc.InitialWindowSize(windowBytes), grpc.InitialConnWindowSize(windowBytes),
		grpc.ReadBufferSize(bufferBytes), grpc.WriteBufferSize(bufferBytes),
		grpc.KeepaliveParams(keepalive.ServerParameters{MaxConnectionIdle: idleTimeout, Time: idleTimeout, Timeout: idleTimeout}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: idleTimeout / 2, PermitWithoutStream: true}),
	)
	remote.RegisterRemotingServer(server, service{endpoint: e})
	return server
}

// connection is a stream that another process has opened to this one.
type connection struct {
	endpoint *Endpoint
	stream   remote.Remoting_ReceiveServer
	socket   *socket
	by       arrivedBy
	frames   frameReceiver // the stream, metered
	identity identity
	user     *access.User // a client's, once it has signed in
	link     *link        // the way back to a peer; nil for anyone else
	ctx      context.Context
	cancel   context.CancelCauseFunc
	// delivering is held while a frame is delivered, so that end can wait for it.
	delivering sync.Mutex
}

var errReplaced = errors.New("a newer connection from the same process replaced this one")

// end returns once the connection can deliver nothing more.
func (c *connection) end(cause error) {
	c.cancel(cause)
	c.delivering.Lock()
	defer c.delivering.Unlock()
}

// Receive always returns an error: after a clean end, a plain Proto.Actor
// program would never dial again.
func (s service) Receive(stream remote.Remoting_ReceiveServer) error {
	e := s.endpoint
	caller, _ := peer.FromContext(stream.Context())
	source, ok := caller.Addr.(socketAddress)
	by, shaken := caller.AuthInfo.(arrivedBy)
	if !ok || !shaken {
		return status.Error(codes.Internal, "the stream has no socket")
	}
	said, _ := metadata.FromIncomingContext(stream.Context())
	c := &connection{endpoint: e, stream: stream, socket: source.socket, by: by, identity: identityOf(said)}
	c.frames = &meteredStream{stream: stream, intake: by.intake}
	c.ctx, c.cancel = context.WithCancelCause(e.ctx)
	err := c.signIn(said.Get(authorizationKey))
	if err == nil {
		by.intake.signedIn()
		err = c.serve()
	}
	c.end(err)
	// An end that reads nothing would otherwise keep its socket and buffers.
	time.AfterFunc(flushTimeout, func() { _, _ = c.socket.Close(), by.intake.Close() })
	switch {
	case e.ctx.Err() != nil:
		return status.Error(codes.Unavailable, errClosed.Error())
	case isDenial(err):
		return status.Error(codes.Unauthenticated, err.Error())
	case errors.Is(err, errMalformed) || errors.Is(err, errUnread) || errors.Is(err, errUnfinished):
		e.notices.warn("ended a connection", slog.String("from", source.String()), slog.String("reason", err.Error()))
	}
	return status.Error(codes.FailedPrecondition, err.Error())
}

func (c *connection) serve() error {
	e := c.endpoint
	hello, err := c.greeting()
	if err != nil {
		return err
	}
	key, err := c.register(hello)
	if err != nil {
		return err
	}
	defer c.unregister(key)
	if !e.isNode || c.link != nil {
		c.by.intake.release()
	}
	in := inlet{endpoint: e, from: c.socket.RemoteAddr().String(), accept: e.acceptAnswer}
	switch {
	case !e.isNode:
		if err := c.welcome(); err != nil {
			return err
		}
		pulses := newOutbox(nil)
		go c.read(&in, nil)
		go func() { _ = pulses.pump(c.ctx, c.stream) }()
		return c.socket.watch(c.ctx, pulses)
	case c.link != nil:
		return c.servePeer(&in)
	}
	return c.serveClient(&in, hello)
}

// greeting reads remote's connect request. Like every goroutine that uses the
// stream, the one here ends when Receive returns.
func (c *connection) greeting() (*remote.ServerConnection, error) {
	first := make(chan *remote.ServerConnection, 1)
	go func() {
		frame, _ := readFrame(c.frames)
		first <- frame.GetConnectRequest().GetServerConnection()
	}()
	select {
	case hello := <-first:
		if hello != nil && len(hello.Address) <= maxNameBytes && len(hello.SystemId) <= maxNameBytes {
			return hello, nil
		}
	case <-c.ctx.Done():
	case <-time.After(idleTimeout):
	}
	return nil, fmt.Errorf("%w: a stream must begin with Proto.Actor's server connect request", errMalformed)
}

func (c *connection) welcome() error {
	return c.stream.Send(&remote.RemoteMessage{MessageType: &remote.RemoteMessage_ConnectResponse{
		ConnectResponse: &remote.ConnectResponse{MemberId: c.endpoint.system.ID},
	}})
}

// register makes this the only connection from its remote system that delivers.
func (c *connection) register(hello *remote.ServerConnection) (key string, err error) {
	e := c.endpoint
	key = "socket " + c.socket.RemoteAddr().String() + " " + hello.SystemId
	e.mu.Lock()
	if e.isNode && c.identity.node != "" {
		key = "node " + c.identity.node
		c.link, err = e.recognise(c.identity)
	} else if e.isNode {
		// A client holds one stream for each spelling of the node's address, and
		// those must not evict each other.
		host, _, _ := net.SplitHostPort(c.socket.RemoteAddr().String())
		key = fmt.Sprintf("client %s %q %q", host, hello.SystemId, c.identity.spelling)
	}
	if err != nil {
		e.mu.Unlock()
		return "", err
	}
	older := e.connections[key]
	e.connections[key] = c
	// Held until the older one is quiet, so that a third cannot overtake that either.
	c.delivering.Lock()
	defer c.delivering.Unlock()
	e.mu.Unlock()
	if older != nil {
		older.end(errReplaced)
	}
	return key, nil
}

func (c *connection) unregister(key string) {
	c.end(errLost)
	e := c.endpoint
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.connections[key] == c {
		delete(e.connections, key)
	}
}

// read delivers frames until the stream ends. It pauses while answers holds
// more than a client may leave unread, so that refusals cannot pile up.
func (c *connection) read(in *inlet, answers *outbox) {
	for c.ctx.Err() == nil {
		if answers != nil && c.endpoint.budget.overdrawn(answers.bytes.Load()) {
			select {
			case <-answers.room:
			case <-c.ctx.Done():
			}
			continue
		}
		frame, err := readFrame(c.frames)
		if status.Code(err) == codes.ResourceExhausted {
			err = fmt.Errorf("%w: it is over %d bytes; send smaller batches", errMalformed, maxFrameBytes)
		}
		if err == nil {
			c.delivering.Lock()
			if c.ctx.Err() == nil {
				err = in.deliver(frame)
			}
			c.delivering.Unlock()
		}
		if err != nil {
			c.cancel(explain(err))
		}
	}
}

// servePeer sends only pulses and refusals on the stream. Answers take this node's own link.
func (c *connection) servePeer(in *inlet) error {
	e, address := c.endpoint, c.link.peer.Address
	c.link.hurry()
	if err := c.welcome(); err != nil {
		return err
	}
	out := newOutbox(nil)
	in.from = c.link.peer.Node
	in.accept = func(a arrival) *messages.Failure { return e.acceptFromPeer(c.link, a) }
	in.answer = func(a arrival, failure *messages.Failure) {
		// Only a request's sender expects a Failure. An unknown type may be a request.
		if message, unknown := a.blank(); unknown == nil {
			if _, request := message.(messages.Correlated); !request {
				return
			}
		}
		if refusal, bad := encode(failure, a.senderAt(address), nil); bad == nil {
			out.push(refusal)
		}
	}
	go c.read(in, out)
	go func() { _ = out.pump(c.ctx, c.stream) }()
	err := c.socket.watch(c.ctx, out)
	c.end(err)
	if e.ctx.Err() == nil {
		e.system.EventStream.Publish(linkBroken{address, err})
	}
	return err
}
