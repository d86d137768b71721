package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// socket notes whether bytes arrive. Bytes, not frames, show that the other end
// lives: one large frame can take seconds on a slow network.
type socket struct {
	net.Conn
	heard atomic.Bool
	// paused says that this end has chosen not to read, so silence means nothing.
	paused   atomic.Bool
	listener *listener // nil for a dialled socket
}

func (s *socket) Read(buffer []byte) (int, error) {
	n, err := s.Conn.Read(buffer)
	if n > 0 {
		s.heard.Store(true)
	}
	return n, err
}

// socketAddress lets a gRPC handler find the socket under its stream.
type socketAddress struct {
	net.Addr
	socket *socket
}

func (s *socket) RemoteAddr() net.Addr { return socketAddress{s.Conn.RemoteAddr(), s} }

func (s *socket) Close() error {
	if l := s.listener; l != nil {
		l.mu.Lock()
		delete(l.sockets, s)
		l.mu.Unlock()
	}
	return s.Conn.Close()
}

var errSilent = fmt.Errorf("nothing was heard for %v; check the network and the other process", silentPulses*pulse)

// watch keeps a stream's pulse until ctx ends or the other end falls silent.
func (s *socket) watch(ctx context.Context, out *outbox) error {
	ticker := time.NewTicker(pulse)
	defer ticker.Stop()
	for silent := 0; silent < silentPulses; {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-ticker.C:
		}
		out.ping()
		if silent++; s.heard.Swap(false) || s.paused.Load() {
			silent = 0
		}
	}
	return errSilent
}

// listener bounds its sockets, and can close those that gRPC would wait for.
type listener struct {
	net.Listener
	notices *notices
	mu      sync.Mutex
	sockets map[*socket]struct{}
}

func listen(address string, notices *notices) (*listener, error) {
	if _, _, err := net.SplitHostPort(address); err != nil {
		return nil, fmt.Errorf("cannot listen on %q; write the address as host:port", address)
	}
	inner, err := net.Listen("tcp", address)
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return nil, fmt.Errorf("cannot listen on %s: %w; stop the program that uses the port, or choose another", address, syscall.EADDRINUSE)
	case err != nil:
		return nil, fmt.Errorf("cannot listen on %s: %w; choose an address of this machine and a free port", address, rootCause(err))
	}
	return &listener{Listener: inner, notices: notices, sockets: map[*socket]struct{}{}}, nil
}

// rootCause drops the operation and addresses that package net puts before a cause.
func rootCause(err error) error {
	for {
		inner := errors.Unwrap(err)
		if inner == nil {
			return err
		}
		if _, named := err.(*net.DNSError); named { //nolint:errorlint // this walks the chain itself
			return err
		}
		err = inner
	}
}

// advertised returns the address for PIDs. A missing or zero port means the bound one.
func advertised(address string, bound net.Addr) (string, error) {
	if address == "" {
		return bound.String(), nil
	}
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		if host, port = address, "0"; net.ParseIP(host) == nil && net.JoinHostPort(host, "") != host+":" {
			return "", fmt.Errorf("cannot advertise %q; write the address as host:port", address)
		}
	}
	if port == "0" {
		_, port, _ = net.SplitHostPort(bound.String())
	}
	return net.JoinHostPort(host, port), nil
}

func (l *listener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		accepted := &socket{Conn: conn, listener: l}
		l.mu.Lock()
		room := len(l.sockets) < maxSockets
		if room {
			l.sockets[accepted] = struct{}{}
		}
		l.mu.Unlock()
		if room {
			return accepted, nil
		}
		l.notices.warn("closed a new socket: the actor port has too many")
		_ = conn.Close()
	}
}

func (l *listener) closeSockets() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for open := range l.sockets {
		_ = open.Conn.Close()
	}
}
