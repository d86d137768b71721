package transport

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/asynkron/protoactor-go/remote"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

var (
	errUnread     = errors.New("the client does not read its answers")
	errUnfinished = errors.New("the client took too long to send one frame; send smaller requests")
)

func (c *connection) refuseClient(err error) error {
	c.endpoint.notices.warn("refused a client", slog.String("from", c.socket.RemoteAddr().String()), slog.String("reason", err.Error()))
	return err
}

// serveClient opens the way back before it welcomes the client, so no request
// runs that could not be answered. Losing either direction ends both.
func (c *connection) serveClient(in *inlet, hello *remote.ServerConnection) error {
	e := c.endpoint
	if version := c.identity.protocol; version != "" && version != protocolVersion {
		return c.refuseClient(fmt.Errorf("the client speaks protocol %s and the node speaks %q; upgrade the older one", clip(version), protocolVersion))
	}
	if !reserve(&e.budget.clients, 1, e.budget.limits.clients) {
		return c.refuseClient(fmt.Errorf("the node has its limit of %d clients; share one client within a program, or retry later", e.budget.limits.clients))
	}
	defer e.budget.clients.Add(-1)

	d := e.openDoor(hello.Address, c.user, c.cancel)
	defer d.leave()
	var answers frameSender = c.stream
	pumped := make(chan struct{})
	if !c.identity.answersOnStream {
		back, err := c.dialBack(hello)
		if err != nil {
			return c.refuseClient(err)
		}
		defer c.watchDialBack(back, pumped)()
		answers = back
	}
	if err := c.welcome(); err != nil {
		close(pumped)
		return err
	}
	in.accept, in.answer = d.admit, d.refuse
	go c.read(in, d.out)
	go func() {
		defer close(pumped)
		c.cancel(d.out.pump(c.ctx, answers))
	}()
	if c.identity.protocol == "" {
		// A plain Proto.Actor program takes any frame on its own stream for a
		// goodbye, so it gets no pulses; gRPC's keepalive watches it.
		<-c.ctx.Done()
		return context.Cause(c.ctx)
	}
	pulses := d.out
	if back, ok := answers.(*dialled); ok {
		pulses = newOutbox(nil)
		go func() { _ = pulses.pump(c.ctx, c.stream) }()
		go func() { c.cancel(back.socket.watch(c.ctx, d.out)) }()
	}
	return c.socket.watch(c.ctx, pulses)
}

// watchDialBack ends the connection when the way back ends. The function that it
// returns closes the way back, once the client has read what was sent.
func (c *connection) watchDialBack(back *dialled, pumped <-chan struct{}) (finish func()) {
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		for {
			frame, err := readFrame(back)
			if status.Code(err) == codes.ResourceExhausted {
				c.cancel(c.refuseClient(fmt.Errorf("an answer is larger than the client accepts; give its remote grpc.MaxRecvMsgSize(%d)", maxFrameBytes)))
			}
			if err != nil || frame.GetDisconnectRequest() != nil {
				c.cancel(errors.New("the connection that carries answers to the client was lost"))
				return
			}
		}
	}()
	return func() {
		c.cancel(errLost)
		force := time.AfterFunc(flushTimeout, back.close)
		<-pumped
		_ = back.CloseSend()
		<-ended
		force.Stop()
		back.close()
	}
}

// expireRequests frees what silent actors and clients would hold for ever.
func (e *Endpoint) expireRequests() {
	ticker := time.NewTicker(min(time.Second, e.budget.limits.stall, e.budget.limits.answer))
	defer ticker.Stop()
	for {
		select {
		case <-e.ctx.Done():
			return
		case now := <-ticker.C:
			e.mu.Lock()
			doors := slices.Collect(maps.Keys(e.doors))
			for _, c := range e.connections {
				if c.by.intake.stalled(now) {
					c.cancel(errUnfinished)
				}
			}
			e.mu.Unlock()
			for _, d := range doors {
				d.expire(now)
			}
		}
	}
}
