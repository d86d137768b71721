package client

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/messages"
)

const (
	// Retries start fast, for a restarting actor, and slow down to a pace that
	// still notices a restarted node within a fraction of a second.
	firstBackoff = 5 * time.Millisecond
	maxBackoff   = 250 * time.Millisecond
	// firstPatience is how long a read waits before it is taken for lost. It
	// doubles each time, so that a slow answer gets through in the end.
	firstPatience = time.Second
	// maxHold is how long a node is asked to hold a request for the stable time.
	// Asking again that often keeps its explanation fresh, and soon frees the
	// place of a request whose caller has gone.
	maxHold = time.Second
)

// request says what to send and where. Both are asked again for each attempt.
type request struct {
	route func(*routes) (target, error)
	build func(id uint64) messages.Correlated
	// buildHeld replaces build for a request that may wait for the stable time.
	buildHeld func(id uint64, waitMillis uint32) messages.Correlated
	// write marks a request that must be delivered at most once.
	write bool
}

// call sends a request until it is answered, cannot succeed, or ctx ends.
func call[Reply messages.Correlated](ctx context.Context, c *Client, r request) (Reply, error) {
	var none Reply
	ctx, cancel := c.bounded(ctx)
	defer cancel()

	last := failf(messages.Code_CODE_UNAVAILABLE, "the request was not sent")
	backoff, patience := firstBackoff, firstPatience
	// The first attempt is not held, so that even a short deadline learns why it waits.
	var hold time.Duration
	if r.buildHeld != nil {
		r.build = func(id uint64) messages.Correlated { return r.buildHeld(id, uint32(hold.Milliseconds())) }
	}
	for c.ended(ctx) == nil {
		to, err := r.route(c.routes.Load())
		if err != nil {
			return none, err
		}
		started := time.Now()
		answer, failed := c.attempt(ctx, to, r, patience+hold)
		if failed == nil {
			if reply, ok := answer.(Reply); ok {
				return reply, nil
			}
			return none, unexpected(to.peer, answer, r.write)
		}
		switch failed.failure.Code {
		case messages.Code_CODE_UNAVAILABLE, messages.Code_CODE_WRONG_PARTITION:
			to.peer.answering.Store(false)
			c.suspectRoutes()
		case messages.Code_CODE_OVERLOADED:
		case messages.Code_CODE_NOT_STABLE:
			if r.buildHeld == nil {
				return none, failed
			}
			last = failed
			if hold == 0 || time.Since(started) >= hold {
				hold = maxHold
				continue // The node does the waiting.
			}
		case messages.Code_CODE_OUTCOME_UNKNOWN:
			to.peer.answering.Store(false)
			failed.ended = c.ended(ctx)
			return none, failed
		default:
			return none, failed
		}
		// An attempt that the deadline cut short says less than the one before it.
		if backoff == firstBackoff && hold == 0 || c.ended(ctx) == nil {
			last = failed
		}
		if time.Since(started) >= patience+hold {
			patience *= 2
		}
		c.pause(ctx, backoff/2+rand.N(backoff/2))
		backoff = min(2*backoff, maxBackoff)
	}
	ended := c.ended(ctx)
	gaveUp := failf(last.failure.Code, "%s (%v)", last, ended)
	gaveUp.ended = ended
	return none, gaveUp
}

// attempt sends the request at most once. Only a write can come back as
// CODE_OUTCOME_UNKNOWN.
func (c *Client) attempt(ctx context.Context, to target, r request, patience time.Duration) (messages.Correlated, *callError) {
	if !r.write {
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		return c.send(ctx, to, r)
	}
	// A write sent down a dead link would have an unknown outcome. A greeting
	// can be lost at no cost, so it goes first wherever the link is in doubt.
	if !to.peer.answering.Load() {
		if _, failed := c.attempt(ctx, to.peer.actor(messages.CoordinatorName), helloRequest, patience); failed != nil {
			return nil, failed
		}
	}
	return c.send(ctx, to, r)
}

func (c *Client) send(ctx context.Context, to target, r request) (messages.Correlated, *callError) {
	answer, err := c.caller.Call(ctx, to.pid, r.build)
	if err == nil {
		to.peer.answering.Store(true)
		if to.peer.address == c.address {
			// On the node's own ActorSystem, an answer's bytes are the store's.
			answer = proto.CloneOf(answer)
		}
		return answer, nil
	}
	failure, answered := errors.AsType[*messages.Failure](err)
	switch {
	case answered && (r.write || failure.Code != messages.Code_CODE_OUTCOME_UNKNOWN):
		return nil, &callError{failure: failure}
	case r.write:
		return nil, failf(messages.Code_CODE_OUTCOME_UNKNOWN, "node %s did not confirm the write, which may or may not have been applied (%v); read the key to find out", to.peer.name, err)
	}
	return nil, failf(messages.Code_CODE_UNAVAILABLE, "node %s did not answer; check that it runs at %s", to.peer.name, to.peer.address)
}

func unexpected(from *peer, answer messages.Correlated, write bool) error {
	code := messages.Code_CODE_INVALID
	if write {
		code = messages.Code_CODE_OUTCOME_UNKNOWN
	}
	return failf(code, "node %s answered with an unexpected %s; use a client as new as the node", from.name, answer.ProtoReflect().Descriptor().Name())
}

// bounded gives ctx the client's timeout if it has no deadline of its own.
func (c *Client) bounded(ctx context.Context) (context.Context, context.CancelFunc) {
	if _, has := ctx.Deadline(); has {
		return ctx, func() {}
	}
	return context.WithTimeout(ctx, c.timeout)
}

// ended returns why a call must stop, or nil if it may go on.
func (c *Client) ended(ctx context.Context) error {
	if c.lifetime.Err() != nil {
		return ErrClosed
	}
	return ctx.Err()
}

func (c *Client) pause(ctx context.Context, duration time.Duration) {
	select {
	case <-time.After(duration):
	case <-ctx.Done():
	case <-c.lifetime.Done():
	}
}
