// Package redis serves the Redis protocol, as a gateway to a node's actors.
//
// Connections have no sessions of their own. They share the node's floor, so
// each command follows every command that the node has answered, and a pool may
// spread one thread's commands over any connections.
//
// A connection is one goroutine. It gathers a pipeline's commands into runs,
// each one message to an actor, and starts a run only once the last is answered.
package redis

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/cluster/internal/access"
	"github.com/gentlerain-db/gentlerain/cluster/internal/meter"
	"github.com/gentlerain-db/gentlerain/cluster/internal/transport"
	"github.com/gentlerain-db/gentlerain/messages"
)

const (
	// sweepInterval is how often unanswered requests are looked for.
	sweepInterval = 500 * time.Millisecond
	// warnInterval keeps clients from flooding the log.
	warnInterval = 10 * time.Second
	acceptPause  = 50 * time.Millisecond
)

// Options configures a Server.
type Options struct {
	Listen string
	// TLS and Users may be nil, for none.
	TLS   *tls.Config
	Users *access.Users
	// System runs the node's coordinator, and reaches its data centre's partitions.
	System *actor.ActorSystem
	// Layout is called for each pipeline, so it must be cheap. It returns the
	// same pointer until the cluster changes.
	Layout func() *messages.Welcome
	Status func() *messages.StatusReply
	// Meter counts the commands that reach an actor. It may be nil.
	Meter  *meter.Port
	Logger *slog.Logger
}

// Stats counts what a Server has done.
type Stats struct {
	// Connections are open now. Accepted and Rejected count all that have come.
	Connections, Accepted, Rejected int64
	// Errors counts the Commands that were answered with one.
	Commands, Errors int64
	// RequestBytes and ReplyBytes are held now, beyond each connection's own buffers.
	RequestBytes, ReplyBytes int64
}

// Server is a node's Redis port.
type Server struct {
	options  Options
	limits   limits
	log      *slog.Logger
	listener net.Listener
	started  time.Time
	// remote calls other nodes' partitions, and learns of broken links.
	remote  *transport.Caller
	routes  atomic.Pointer[routes]
	floor   floor
	cursors cursors

	requests, answers, unread budget

	open, accepted, rejected, commands, errors atomic.Int64
	// sweeps is the clock of requests' deadlines, which is cheaper than a timer for each.
	sweeps   atomic.Int64
	warnedAt atomic.Int64

	// closing stops new commands, and ctx ends those in flight.
	closing          atomic.Bool
	ctx              context.Context
	cancel           context.CancelFunc
	workers, serving sync.WaitGroup

	mu          sync.Mutex
	connections map[*connection]struct{}
}

// Start opens the port. Commands on keys wait until the floor is rebuilt.
func Start(options Options) (*Server, error) { return start(options, defaultLimits) }

func start(options Options, bounds limits) (*Server, error) {
	listener, err := net.Listen("tcp", options.Listen)
	if err != nil {
		return nil, fmt.Errorf("cannot open the Redis port: %w; stop what uses it, or give the node another redis address", err)
	}
	s := &Server{
		options: options, limits: bounds, log: cmp.Or(options.Logger, slog.Default()), listener: listener, started: time.Now(),
		remote: transport.NewCaller(options.System), connections: map[*connection]struct{}{},
	}
	s.requests.limit, s.answers.limit, s.unread.limit = bounds.requestBytes, bounds.answerBytes, bounds.unreadBytes
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.workers.Go(s.rebuildFloor)
	s.workers.Go(s.sweep)
	s.serving.Go(s.accept)
	return s, nil
}

// Stats returns the counters, which are zero for a nil Server.
func (s *Server) Stats() Stats {
	if s == nil {
		return Stats{}
	}
	return Stats{
		Connections: s.open.Load(), Accepted: s.accepted.Load(), Rejected: s.rejected.Load(),
		Commands: s.commands.Load(), Errors: s.errors.Load(),
		RequestBytes: s.requests.used.Load(), ReplyBytes: s.answers.used.Load() + s.unread.used.Load(),
	}
}

// Close answers the commands already read, until ctx ends, and closes every
// connection. It does nothing to a nil Server.
func (s *Server) Close(ctx context.Context) {
	if s == nil {
		return
	}
	s.closing.Store(true)
	_ = s.listener.Close() // It fails only if it is closed already.
	s.each(func(c *connection) { _ = c.socket.SetReadDeadline(time.Now()) })
	stop := context.AfterFunc(ctx, func() {
		s.cancel()
		s.each(func(c *connection) {
			_ = c.socket.Close()
			c.inbox.Load().abandon()
		})
	})
	s.serving.Wait()
	stop()
	s.cancel()
	s.workers.Wait()
	s.remote.Close()
}

func (s *Server) each(visit func(*connection)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.connections {
		visit(c)
	}
}

func (s *Server) accept() {
	for {
		raw, err := s.listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			s.warn("the Redis port cannot accept a connection; raise the limit on open files if that is the cause", "error", err)
			time.Sleep(acceptPause)
		case s.open.Load() >= int64(s.limits.connections):
			s.reject(raw)
		default:
			s.admit(raw)
		}
	}
}

func (s *Server) admit(raw net.Conn) {
	c := newConnection(s, raw, s.accepted.Add(1))
	s.open.Add(1)
	s.mu.Lock()
	s.connections[c] = struct{}{}
	s.mu.Unlock()
	s.serving.Go(func() {
		c.serve()
		s.mu.Lock()
		delete(s.connections, c)
		s.mu.Unlock()
		s.open.Add(-1)
	})
}

// reject uses Redis's very words, by which clients know to retry. It spends no TLS handshake on them.
func (s *Server) reject(raw net.Conn) {
	s.rejected.Add(1)
	s.warn("the Redis port has its limit of connections; use smaller pools", "limit", s.limits.connections)
	if s.options.TLS == nil {
		_, _ = raw.Write([]byte("-ERR max number of clients reached\r\n")) // A new socket has room for it.
	}
	_ = raw.Close()
}

func (s *Server) sweep() {
	for s.pause(sweepInterval) {
		now := s.sweeps.Add(1)
		s.each(func(c *connection) { c.inbox.Load().expire(now) })
	}
}

// pause reports false if the server has stopped.
func (s *Server) pause(length time.Duration) bool {
	select {
	case <-time.After(length):
		return true
	case <-s.ctx.Done():
		return false
	}
}

func (s *Server) warn(message string, attrs ...any) {
	last, now := s.warnedAt.Load(), int64(time.Since(s.started)+warnInterval)
	if now-last >= int64(warnInterval) && s.warnedAt.CompareAndSwap(last, now) {
		s.log.Warn(message, attrs...)
	}
}
