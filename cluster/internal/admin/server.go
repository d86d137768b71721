// Package admin serves a node's HTTP port: a table of routes, each of which
// states the right that it needs, behind guards that all of them share.
package admin

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/internal/access"
)

const (
	// maxConnections is far above what probes, scrapers and browsers open. Each
	// carries one request at a time, since HTTP/2 is off.
	maxConnections = 512
	// A request holds a few settings, or one key in its query.
	maxHeaderBytes = 32 << 10
	maxBodyBytes   = 64 << 10
	// These free the connections of slow and silent clients. A handler that needs
	// longer extends its own deadline, with http.ResponseController.
	headerTimeout = 5 * time.Second
	readTimeout   = 15 * time.Second
	writeTimeout  = 30 * time.Second
	idleTimeout   = time.Minute
	// closeLimit is how long Close waits for requests in flight.
	closeLimit = time.Second
)

// Options configures the port.
type Options struct {
	Address string
	// TLS and Users may be nil.
	TLS   *tls.Config
	Users *access.Users
	// Hosts are the names that a request without TLS may ask for, beside
	// localhost and IP addresses. A port after a name is ignored.
	Hosts  []string
	Routes []Route
	Logger *slog.Logger
}

// Server is an open HTTP port.
type Server struct {
	http    *http.Server
	address string
	open    atomic.Int64
	served  chan struct{}
}

// Start listens and serves until Close.
func Start(options Options) (*Server, error) {
	listener, err := net.Listen("tcp", options.Address)
	if err != nil {
		return nil, fmt.Errorf("cannot open the HTTP port: %w; stop the program that uses it, or change the node's http address", err)
	}
	if options.TLS != nil {
		listener = tls.NewListener(listener, options.TLS.Clone())
	}
	s := &Server{address: listener.Addr().String(), served: make(chan struct{})}
	s.http = &http.Server{
		Handler:           newHandler(options),
		ConnState:         s.count,
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: headerTimeout, ReadTimeout: readTimeout, WriteTimeout: writeTimeout, IdleTimeout: idleTimeout,
		// Any stranger can cause these lines, one for each failed handshake.
		ErrorLog: slog.NewLogLogger(options.Logger.Handler(), slog.LevelDebug),
	}
	go func() {
		defer close(s.served)
		if err := s.http.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			options.Logger.Error("the HTTP port stopped accepting connections; restart this process", "error", err)
		}
	}()
	return s, nil
}

func (s *Server) count(conn net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		if s.open.Add(1) > maxConnections {
			_ = conn.Close()
		}
	case http.StateClosed, http.StateHijacked:
		s.open.Add(-1)
	}
}

// Address returns the bound address.
func (s *Server) Address() string { return s.address }

// Close frees the port. It does nothing to a nil Server.
func (s *Server) Close() {
	if s == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), closeLimit)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		_ = s.http.Close()
	}
	<-s.served
}
