package redis

import (
	"context"
	"errors"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/cluster/internal/meter"
	"github.com/gentlerain-db/gentlerain/messages"
)

// errNoAnswer is an inbox's answer when it gives up.
var errNoAnswer = messages.Fail(0, messages.Code_CODE_OUTCOME_UNKNOWN, "the actor did not answer in time")

var inboxes atomic.Uint64

// inbox is the process that this node's actors answer, for one connection. It
// has one request in flight at most, and no mailbox.
type inbox struct {
	system  *actor.ActorSystem
	pid     *actor.PID
	lastID  uint64
	answers chan messages.Correlated
	// awaited is the id in flight, or zero. Whoever clears it sends the answer.
	awaited atomic.Uint64
	// deadline is counted in the server's sweeps.
	deadline atomic.Int64
}

func newInbox(system *actor.ActorSystem) *inbox {
	in := &inbox{system: system, answers: make(chan messages.Correlated, 1)}
	in.pid, _ = system.ProcessRegistry.Add(in, "redis/"+strconv.FormatUint(inboxes.Add(1), 10))
	return in
}

func (in *inbox) close() { in.system.ProcessRegistry.Remove(in.pid) }

func (in *inbox) finish(id uint64, answer messages.Correlated) {
	if id != 0 && in.awaited.CompareAndSwap(id, 0) {
		in.answers <- answer
	}
}

func (in *inbox) abandon() { in.finish(in.awaited.Load(), errNoAnswer) }

func (in *inbox) expire(now int64) {
	if id := in.awaited.Load(); now > in.deadline.Load() {
		in.finish(id, errNoAnswer)
	}
}

func (in *inbox) SendUserMessage(_ *actor.PID, envelope any) {
	switch answer := actor.UnwrapEnvelopeMessage(envelope).(type) {
	case messages.Correlated:
		in.finish(answer.GetId(), answer)
	case *actor.DeadLetterResponse:
		in.finish(in.awaited.Load(), messages.Fail(0, messages.Code_CODE_UNAVAILABLE, "the actor is not running; retry"))
	}
}

func (*inbox) SendSystemMessage(*actor.PID, any) {}

func (*inbox) Stop(*actor.PID) {}

// request is a message, and the fields of it that each attempt fills in.
type request struct {
	message messages.Correlated
	id      *uint64
	// session is set to the floor. If nil, the message brings a session of its own.
	session **messages.Session
}

// reply is an answer that is no Failure.
type reply interface{ GetSession() *messages.Session }

// call sends a request until it is answered, or is no longer worth repeating.
// Only what certainly was not applied is repeated.
func (c *connection) call(partition int, r request) (reply, *messages.Failure) {
	began, operation, commands := meter.Now(), meter.OperationOf(r.message), 1
	if operation == meter.Write {
		commands = max(1, len(c.run.commands))
	}
	for pause := firstPause; ; pause = min(2*pause, maxPause) {
		answer, failure := c.exchange(partition, r)
		if failure.GetCode() != messages.Code_CODE_UNAVAILABLE || !c.waitToRetry(pause) {
			c.server.options.Meter.Record(operation, commands, meter.Now()-began, failure)
			return answer, failure
		}
		c.routes = c.server.currentRoutes()
	}
}

// waitToRetry gives all the commands that were read together one retryLimit.
func (c *connection) waitToRetry(pause time.Duration) bool {
	if c.retryUntil.IsZero() {
		c.retryUntil = time.Now().Add(retryLimit)
	}
	return time.Now().Before(c.retryUntil) && !c.server.closing.Load() && c.server.pause(pause)
}

var errStarting = messages.Fail(0, messages.Code_CODE_UNAVAILABLE, "the node is starting; retry shortly")

// attempt sends a whole run of reads once. A failure is not counted, since each
// command is then sent alone.
func (c *connection) attempt(partition int, r request) (reply, *messages.Failure) {
	began := meter.Now()
	answer, failure := c.exchange(partition, r)
	if failure == nil {
		took, gets := meter.Now()-began, 0
		for _, q := range c.run.commands {
			if q.count == 1 {
				gets++
			}
		}
		c.server.options.Meter.Record(meter.Get, gets, took, nil)
		c.server.options.Meter.Record(meter.Read, len(c.run.commands)-gets, took, nil)
	}
	return answer, failure
}

// exchange sends a request once, and merges the reply's session into the floor.
func (c *connection) exchange(partition int, r request) (reply, *messages.Failure) {
	if !c.server.floor.rebuilt.Load() {
		return nil, errStarting
	}
	if r.session != nil {
		if *r.session = &c.run.session; partition == anyPartition {
			*r.session = &messages.Session{}
		}
		c.server.floor.load(*r.session, c.routes.layout)
	}
	var answer messages.Correlated
	if to := c.routes.to(partition); to.local {
		answer = c.askLocal(to.pid, r)
	} else {
		answer = c.askRemote(to.pid, r)
	}
	switch answer := answer.(type) {
	case *messages.Failure:
		return nil, classify(answer, r)
	case reply:
		c.server.floor.merge(answer.GetSession())
		return answer, nil
	}
	return nil, messages.Fail(0, messages.Code_CODE_OUTCOME_UNKNOWN, "the actor answered with a %T; run one version on every node", answer)
}

// classify returns a failure as the client should take it.
func classify(failure *messages.Failure, r request) *messages.Failure {
	_, writes := r.message.(*messages.Batch)
	switch {
	case failure.Code == messages.Code_CODE_OUTCOME_UNKNOWN && !writes:
		// It may still be in a mailbox, so it is not sent again.
		return &messages.Failure{Code: messages.Code_CODE_OVERLOADED, Message: failure.Message + "; retry"}
	case failure.Code == messages.Code_CODE_BAD_SESSION && r.session != nil:
		return messages.Fail(0, messages.Code_CODE_UNAVAILABLE, "the partition's clock is far behind what this node has seen; retry, and check the nodes' clocks")
	}
	return failure
}

func (c *connection) askLocal(to *actor.PID, r request) messages.Correlated {
	in := c.inbox.Load()
	in.lastID++
	*r.id = in.lastID
	in.deadline.Store(c.server.sweeps.Load() + int64(answerLimit/sweepInterval))
	in.awaited.Store(in.lastID)
	if c.server.ctx.Err() != nil {
		in.abandon()
	} else {
		in.system.Root.RequestWithCustomSender(to, r.message, in.pid)
	}
	answer := <-in.answers
	if failure, _ := answer.(*messages.Failure); failure == errNoAnswer {
		// The actor may yet read the request, so nothing in it is used again.
		in.close()
		c.inbox.Store(newInbox(in.system))
		c.run = &run{}
		c.parser.moveTo(make([]byte, 0, cap(c.parser.buffer)))
	}
	return answer
}

// askRemote leaves nothing shared: the request is encoded before Call waits.
func (c *connection) askRemote(to *actor.PID, r request) messages.Correlated {
	ctx, cancel := context.WithTimeout(c.server.ctx, answerLimit)
	defer cancel()
	answer, err := c.server.remote.Call(ctx, to, func(id uint64) messages.Correlated {
		*r.id = id
		return r.message
	})
	if err == nil {
		return answer
	}
	if failure, refused := errors.AsType[*messages.Failure](err); refused {
		return failure
	}
	if _, writes := r.message.(*messages.Batch); writes {
		return messages.Fail(0, messages.Code_CODE_OUTCOME_UNKNOWN, "%v", err)
	}
	return messages.Fail(0, messages.Code_CODE_UNAVAILABLE, "%v; retry", err)
}

// spell gives a failure the prefix by which Redis clients tell errors apart.
// Some repeat a command by themselves on TRYAGAIN, so it always means "not applied".
func spell(failure *messages.Failure) string {
	switch failure.Code {
	case messages.Code_CODE_UNAVAILABLE, messages.Code_CODE_OVERLOADED, messages.Code_CODE_NOT_STABLE:
		return "TRYAGAIN " + failure.Message
	case messages.Code_CODE_OUTCOME_UNKNOWN:
		return "ERR outcome unknown: the write may or may not have been applied (" + failure.Message + ")"
	case messages.Code_CODE_OUT_OF_MEMORY:
		return "OOM " + failure.Message
	case messages.Code_CODE_FORBIDDEN:
		return "NOPERM " + failure.Message
	}
	return "ERR " + failure.Message
}
