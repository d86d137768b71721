package redis

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/internal/access"
	"github.com/gentlerain-db/gentlerain/messages"
)

const (
	// fenceGrace is the silence, after a failed write, that ends its pipeline.
	fenceGrace = 100 * time.Millisecond
	// fenceLimit ends a fenced connection that is never silent.
	fenceLimit = 2 * time.Second

	linger, closingLinger = time.Second, 10 * time.Millisecond
)

// connection serves one client. Only its own goroutine uses it, but for socket and inbox.
type connection struct {
	server *Server
	socket *socket
	// stream is socket, or TLS on top of it.
	stream net.Conn
	inbox  atomic.Pointer[inbox]
	parser parser
	out    writer
	routes *routes
	run    *run

	id       int64
	name     string
	opened   time.Time
	user     *access.User
	signedIn bool
	// inMulti is set from a refused MULTI until its EXEC or DISCARD.
	inMulti  bool
	quitting bool

	// received counts the commands since the last read from the socket, which
	// filled the buffer if streaming.
	received   int
	streaming  bool
	retryUntil time.Time
	deadline   time.Time
	// grownAt is when the buffer last grew, or finished a command while grown.
	grownAt time.Time
	// answerBytes is what the present reply holds of the server's budget.
	answerBytes int
	// fencedAt is when a write failed; no write is applied while it is set.
	// pipelined says that other commands came with or after that one.
	fencedAt  time.Time
	pipelined bool
}

func newConnection(server *Server, raw net.Conn, id int64) *connection {
	c := &connection{server: server, socket: newSocket(raw, server), id: id, opened: time.Now(), run: &run{}, signedIn: server.options.Users == nil}
	if c.stream = c.socket; server.options.TLS != nil {
		c.stream = tls.Server(c.socket, server.options.TLS)
	}
	c.out.to, c.parser.buffer = c.stream, make([]byte, 0, baseBufferBytes)
	c.inbox.Store(newInbox(server.options.System))
	return c
}

func (c *connection) serve() {
	defer c.close()
	defer func() {
		if cause := recover(); cause != nil {
			c.server.log.Error("a Redis connection failed and is closed", "panic", fmt.Sprint(cause), "stack", string(debug.Stack()))
			c.release()
		}
	}()
	if secure, ok := c.stream.(*tls.Conn); ok && c.setDeadline(c.opened.Add(c.server.limits.stall)) {
		if err := secure.Handshake(); err != nil {
			c.server.warn("a Redis client failed the TLS handshake; turn TLS on in the client, and give it the cluster's CA", "from", c.socket.RemoteAddr(), "error", err)
			return
		}
	}
	for !c.quitting && c.out.err == nil && c.receive() {
		c.routes = c.server.currentRoutes()
		c.runBuffered()
	}
}

func (c *connection) close() {
	c.out.flush()
	c.inbox.Load().close()
	c.server.requests.give(cap(c.parser.buffer) - baseBufferBytes)
	c.parser, c.run = parser{}, nil
	if secure, ok := c.stream.(*tls.Conn); ok {
		_ = secure.CloseWrite() // The client may have gone.
	}
	if c.server.closing.Load() {
		c.socket.finish(closingLinger)
	} else {
		c.socket.finish(linger)
	}
}

// runBuffered answers every whole command in the buffer.
func (c *connection) runBuffered() {
	for !c.quitting && c.out.err == nil {
		args, err := c.parser.next()
		if args == nil && err == nil {
			break
		}
		c.received++
		c.pipelined = c.pipelined || !c.fencedAt.IsZero()
		switch {
		case err == nil:
			c.dispatch(args)
		case errors.Is(err, errForeign):
			c.server.warn("dropped a connection to the Redis port", "from", c.socket.RemoteAddr(), "reason", err)
			c.quitting = true
		default:
			c.refuse(err.Error())
			_, goesOn := errors.AsType[oversized](err)
			c.quitting = !goesOn
		}
	}
	c.finishRun()
	c.server.commands.Add(int64(c.received))
}

// receive sends the replies so far, and waits for more input.
func (c *connection) receive() bool {
	if !c.makeRoom() {
		return false
	}
	fenced := !c.fencedAt.IsZero()
	if c.pipelined = fenced && (c.pipelined || c.received > 1); !fenced {
		c.out.flush()
	}
	if !c.setDeadline(c.nextDeadline()) {
		return false
	}
	p := &c.parser
	n, err := c.stream.Read(p.buffer[len(p.buffer):cap(p.buffer)])
	p.buffer = p.buffer[:len(p.buffer)+n]
	c.streaming, c.received, c.retryUntil = len(p.buffer) == cap(p.buffer), 0, time.Time{}
	switch {
	case n > 0:
		return true
	case !errors.Is(err, os.ErrDeadlineExceeded):
		return false
	case fenced:
		// A client that sent one write and waits for its reply has no pipeline to break.
		c.fencedAt = time.Time{}
		return !c.pipelined && p.pending() == 0
	}
	return c.signedIn && p.pending() == 0
}

// fence stops the writes behind one that failed, which would otherwise be visible
// without it. The protocol does not say where a pipeline ends, so replies are held
// until the client falls silent; if it was pipelining, the connection then closes.
func (c *connection) fence() {
	if c.fencedAt.IsZero() {
		c.fencedAt = time.Now()
	}
}

func (c *connection) nextDeadline() time.Time {
	switch {
	case !c.fencedAt.IsZero():
		return time.Now().Add(min(fenceGrace, fenceLimit-time.Since(c.fencedAt)))
	case !c.signedIn:
		return c.opened.Add(c.server.limits.stall)
	case cap(c.parser.buffer) > baseBufferBytes:
		return c.grownAt.Add(c.server.limits.stall)
	}
	return time.Time{}
}

// setDeadline reports false if the server is closing. It looks last, so that it
// cannot undo the deadline with which Close interrupts a read.
func (c *connection) setDeadline(deadline time.Time) bool {
	if !deadline.Equal(c.deadline) {
		c.deadline = deadline
		_ = c.socket.SetReadDeadline(deadline) // On a closed socket the read fails too.
	}
	return !c.server.closing.Load()
}

// fail writes an error. Earlier commands must have had their replies.
func (c *connection) fail(text string) {
	c.server.errors.Add(1)
	c.out.failure(text)
}

// refuse answers the present command with an error, in its turn.
func (c *connection) refuse(text string) {
	c.finishRun()
	c.fail(text)
}

// failed answers the present command with failure, if there is one.
func (c *connection) failed(failure *messages.Failure) bool {
	if failure != nil {
		c.refuse(spell(failure))
	}
	return failure != nil
}
