package redis

import (
	"bytes"
	"errors"
	"net"
	"os"
	"sync"
	"time"
)

// writePatience is how long a write may block before the rest of it is queued.
const writePatience = 20 * time.Millisecond

// socket queues the replies that its client does not yet read. Many clients
// send a whole pipeline before they read, and would deadlock with a server that
// stopped reading at once. It lies beneath TLS, which cannot resume a write.
type socket struct {
	net.Conn
	server *Server

	mu      sync.Mutex
	changed sync.Cond
	queue   [][]byte
	queued  int
	// draining says that a goroutine is writing the queue.
	draining bool
	err      error
	// deadline belongs to whoever writes: the drainer, or else the lock's holder.
	deadline time.Time
}

func newSocket(raw net.Conn, server *Server) *socket {
	s := &socket{Conn: raw, server: server}
	s.changed.L = &s.mu
	return s
}

func (s *socket) Write(b []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	rest := b
	if !s.draining && s.err == nil {
		n, err := s.writeWithin(writePatience, b)
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			return n, err
		}
		rest = b[n:]
	}
	for cost := len(rest) + entryOverhead; s.err == nil; s.changed.Wait() {
		if int64(s.queued+cost) <= s.server.limits.connectionUnreadBytes && s.server.unread.take(s.queued, cost) {
			s.queue, s.queued = append(s.queue, bytes.Clone(rest)), s.queued+cost
			if !s.draining {
				s.draining = true
				go s.drain()
			}
			break
		}
		if !s.draining {
			s.err = s.writeSlowly(rest)
			break
		}
	}
	if s.err != nil {
		return 0, s.err
	}
	return len(b), nil
}

// SetWriteDeadline does nothing: the socket keeps its own, which TLS must not move.
func (s *socket) SetWriteDeadline(time.Time) error { return nil }

// writeWithin keeps a deadline that is only a little short of limit, since moving one is dear.
func (s *socket) writeWithin(limit time.Duration, b []byte) (int, error) {
	if left := time.Until(s.deadline); left < limit-min(limit/4*3, writePatience) || left > limit {
		s.deadline = time.Now().Add(limit)
		if err := s.Conn.SetWriteDeadline(s.deadline); err != nil {
			return 0, err
		}
	}
	return s.Conn.Write(b)
}

// writeSlowly goes on for as long as the client reads anything at all.
func (s *socket) writeSlowly(b []byte) error {
	for {
		n, err := s.writeWithin(s.server.limits.stall, b)
		if err == nil {
			return nil
		}
		if b = b[n:]; n == 0 || !errors.Is(err, os.ErrDeadlineExceeded) {
			_ = s.Close() // This wakes the connection's reader.
			return err
		}
	}
}

func (s *socket) drain() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.queue) > 0 {
		next := s.queue[0]
		s.queue[0], s.queue = nil, s.queue[1:]
		if s.err == nil {
			s.mu.Unlock()
			err := s.writeSlowly(next)
			s.mu.Lock()
			s.err = err
		}
		s.queued -= len(next) + entryOverhead
		s.server.unread.give(len(next) + entryOverhead)
		s.changed.Broadcast()
	}
	s.queue, s.draining = nil, false
}

// finish closes the socket once the replies have left. It first drops input for
// up to linger, since closing with any unread would reset the connection and
// could destroy the last replies.
func (s *socket) finish(linger time.Duration) {
	s.mu.Lock()
	for s.draining {
		s.changed.Wait()
	}
	s.mu.Unlock()
	if tcp, ok := s.Conn.(*net.TCPConn); ok && tcp.CloseWrite() == nil && tcp.SetReadDeadline(time.Now().Add(linger)) == nil {
		dropped := make([]byte, 4096)
		for err := error(nil); err == nil; {
			_, err = tcp.Read(dropped)
		}
	}
	_ = s.Close() // The client has had all that it will get.
}
