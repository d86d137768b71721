package cluster

import (
	"bytes"
	"context"
	"log/slog"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/cluster/client"
)

// Host is what one incarnation of an Extension's actor has of its node. It is
// safe for concurrent use.
type Host struct {
	ctx     context.Context
	session *client.Session
	log     *slog.Logger
	root    *actor.RootContext
	self    *actor.PID
}

// FeedEnded is the last message of a feed that failed. See client.Session.Watch for why one may.
type FeedEnded struct {
	// Options is what Follow was given, and Cursor where to resume, if any page had one.
	Options client.WatchOptions
	Cursor  string
	Err     error
}

// Context ends when the actor restarts or the node stops.
func (h *Host) Context() context.Context { return h.ctx }

// Session reads and writes in the node's data centre. It outlives restarts of
// the actor, and follows every page that the actor has been sent. Its calls may
// block in Receive. When the node stops, they fail before the actor is told.
func (h *Host) Session() *client.Session { return h.session }

// Logger is the node's, with the actor's name.
func (h *Host) Logger() *slog.Logger { return h.log }

// Follow sends the actor a change feed, as client.Page messages. The next page
// is fetched only when Receive has returned from the last, so nothing piles up.
// The feed waits out nodes that are down, and ends with the host's context or
// with a FeedEnded.
func (h *Host) Follow(options client.WatchOptions) {
	options.Prefix = bytes.Clone(options.Prefix)
	go func() {
		// With a deadline, the client retries until then.
		ctx, cancel := context.WithTimeout(h.ctx, forever)
		defer cancel()
		cursor := options.Cursor
		for page, err := range h.session.Watch(ctx, options) {
			if err != nil {
				h.deliver(delivery{ended: &FeedEnded{options, cursor, err}})
			} else if cursor = page.Cursor; !h.deliver(delivery{page: page}) {
				return
			}
		}
	}()
}

const forever = 1 << 62

// delivery carries a page or a feed's end, to the incarnation that asked for it.
type delivery struct {
	to    *Host
	page  client.Page
	ended *FeedEnded
	done  chan struct{}
}

func (h *Host) deliver(d delivery) bool {
	if h.ctx.Err() != nil {
		return false
	}
	d.to, d.done = h, make(chan struct{})
	h.root.Send(h.self, d)
	select {
	case <-d.done:
		return true
	case <-h.ctx.Done():
		return false
	}
}

// hosted ties a user's actor to its Host.
type hosted struct {
	host   *Host
	end    context.CancelFunc
	create func(*Host) actor.Actor
	actor  actor.Actor
}

func newHosted(lifetime context.Context, host Host, create func(*Host) actor.Actor) *hosted {
	h := &hosted{host: &host, create: create}
	host.ctx, h.end = context.WithCancel(lifetime)
	return h
}

func (h *hosted) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case *actor.Started:
		// A restart may come due while the node stops.
		if h.host.ctx.Err() != nil {
			return
		}
		if h.actor = h.create(h.host); h.actor == nil {
			panic("the extension's New returned nil; return an actor")
		}
	case *actor.Restarting:
		h.end()
	case *actor.Stopping:
		if h.host.ctx.Err() == nil {
			h.host.log.Warn("an extension has stopped itself, until the node restarts")
		}
		h.end()
	case delivery:
		if m.to == h.host && h.host.ctx.Err() == nil {
			h.actor.Receive(deliveryContext{ctx, m})
			close(m.done)
		}
		return
	}
	if h.actor != nil {
		h.actor.Receive(ctx)
	}
}

// deliveryContext shows the actor what a delivery holds.
type deliveryContext struct {
	actor.Context
	delivery delivery
}

func (c deliveryContext) Message() any {
	if c.delivery.ended != nil {
		return *c.delivery.ended
	}
	return c.delivery.page
}

// Forward would otherwise pass on the delivery, which no other actor understands.
func (c deliveryContext) Forward(to *actor.PID) { c.Send(to, c.Message()) }
