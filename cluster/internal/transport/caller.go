package transport

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"sync"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/eventstream"
	"github.com/asynkron/protoactor-go/remote"

	"github.com/gentlerain-db/gentlerain/messages"
)

// ErrNoAnswer means that a request may have been delivered and was not answered.
var ErrNoAnswer = errors.New("no answer")

var errCallerClosed = errors.New("the caller was closed")

const callerPrefix = "caller/"

// Caller sends requests from ordinary goroutines and waits for their answers.
// It replaces Proto.Actor's futures, which race, and whose names repeat after a
// restart. It is safe for concurrent use.
type Caller struct {
	system       *actor.ActorSystem
	name         string
	subscription *eventstream.Subscription

	mu     sync.Mutex
	lastID uint64
	// pending is keyed by an id's low half, which is also the sender PID's request
	// id: a dead letter response carries nothing else to match it by.
	pending map[uint32]pendingCall
	closed  bool
}

type pendingCall struct {
	id      uint64
	address string
	done    chan outcome
}

type outcome struct {
	answer messages.Correlated
	err    error
}

var outcomes = sync.Pool{New: func() any { return make(chan outcome, 1) }}

// NewCaller registers a reply process in system, which may be an Endpoint's or
// have a plain remote, or none.
func NewCaller(system *actor.ActorSystem) *Caller {
	c := &Caller{system: system, name: callerPrefix + rand.Text(), lastID: mathrand.Uint64() >> 1, pending: map[uint32]pendingCall{}}
	system.ProcessRegistry.Add(replyProcess{c}, c.name)
	c.subscription = system.EventStream.Subscribe(func(event any) {
		switch event := event.(type) {
		case linkBroken:
			c.abandon(event.address, event.cause)
		case *remote.EndpointTerminatedEvent:
			c.abandon(event.Address, errLost)
		}
	})
	return c
}

// Call sends the request that build makes for an id, and returns its answer. A
// *messages.Failure is returned as the error; one with CODE_UNAVAILABLE also
// stands for a request that certainly was not delivered. If it may have been, and
// ctx ends or the link breaks, the error wraps ErrNoAnswer and the cause. If ctx
// has already ended, nothing is sent, and the error wraps such a Failure and ctx.Err().
func (c *Caller) Call(ctx context.Context, target *actor.PID, build func(id uint64) messages.Correlated) (messages.Correlated, error) {
	if err := ctx.Err(); err != nil {
		return nil, fmt.Errorf("%w: %w", messages.Fail(0, messages.Code_CODE_UNAVAILABLE, "the request was not sent"), err)
	}
	done, _ := outcomes.Get().(chan outcome)
	id, open := c.begin(target.GetAddress(), done)
	if !open {
		return nil, messages.Fail(0, messages.Code_CODE_UNAVAILABLE, "the request was not sent: %v", errCallerClosed)
	}
	c.system.Root.RequestWithCustomSender(target, build(id), &actor.PID{Address: c.system.Address(), Id: c.name, RequestId: uint32(id)})
	var result outcome
	select {
	case result = <-done:
	case <-ctx.Done():
		// Whichever outcome came first is the one in the channel.
		c.finish(id, outcome{err: noAnswer(target.GetAddress(), ctx.Err())})
		result = <-done
	}
	outcomes.Put(done)
	return result.answer, result.err
}

func noAnswer(address string, cause error) error {
	return fmt.Errorf("%w from %s: %w", ErrNoAnswer, address, cause)
}

func (c *Caller) begin(address string, done chan outcome) (id uint64, open bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for !c.closed {
		c.lastID++
		if _, taken := c.pending[uint32(c.lastID)]; !taken && uint32(c.lastID) != 0 {
			c.pending[uint32(c.lastID)] = pendingCall{c.lastID, address, done}
			return c.lastID, true
		}
	}
	return 0, false
}

func (c *Caller) finish(id uint64, result outcome) {
	c.mu.Lock()
	call, found := c.pending[uint32(id)]
	if found = found && call.id == id; found {
		delete(c.pending, uint32(id))
	}
	c.mu.Unlock()
	if found {
		call.done <- result
	}
}

// abandon ends the calls to an address, or all of them once the caller is closed.
func (c *Caller) abandon(address string, cause error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for key, call := range c.pending {
		if c.closed || call.address == address {
			delete(c.pending, key)
			call.done <- outcome{err: noAnswer(call.address, cause)}
		}
	}
}

// Close ends the calls in flight with ErrNoAnswer, and refuses later ones.
func (c *Caller) Close() {
	c.mu.Lock()
	again := c.closed
	c.closed = true
	c.mu.Unlock()
	if again {
		return
	}
	c.abandon("", errCallerClosed)
	c.system.EventStream.Unsubscribe(c.subscription)
	c.system.ProcessRegistry.Remove(c.system.NewLocalPID(c.name))
}

// replyProcess takes answers on their sender's goroutine, with no mailbox between.
type replyProcess struct{ caller *Caller }

func (p replyProcess) SendUserMessage(pid *actor.PID, envelope any) {
	c := p.caller
	switch answer := actor.UnwrapEnvelopeMessage(envelope).(type) {
	case *messages.Failure:
		id := answer.GetId()
		if id == 0 {
			id = c.lookUp(pid).id
		}
		c.finish(id, outcome{err: answer})
	case messages.Correlated:
		c.finish(answer.GetId(), outcome{answer: answer})
	case *actor.DeadLetterResponse:
		call := c.lookUp(pid)
		c.finish(call.id, outcome{err: messages.Fail(call.id, messages.Code_CODE_UNAVAILABLE,
			"the request was not delivered: its actor at %s is not running or cannot be reached; retry", call.address)})
	}
}

func (c *Caller) lookUp(pid *actor.PID) pendingCall {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.pending[pid.GetRequestId()]
}

func (replyProcess) SendSystemMessage(*actor.PID, any) {}

func (replyProcess) Stop(*actor.PID) {}
