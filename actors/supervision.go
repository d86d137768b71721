package actors

import (
	"errors"
	"fmt"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/messages"
)

// A failed actor waits firstBackoff, and twice as long after each failure in a
// row. The cap is low because its mailbox fills meanwhile and the stable time
// stands still. No number of failures stops it for good.
const (
	firstBackoff = 2 * time.Millisecond
	maxBackoff   = 100 * time.Millisecond
	calmPeriod   = 5 * time.Second
)

// behaviour is one incarnation of an actor.
type behaviour interface {
	// receive reports false for a message that it does not know.
	receive(ctx actor.Context) bool
	// release answers whoever still waits, and stops timers and goroutines. It
	// is the incarnation's last call, and comes straight after a panic.
	release(why string)
}

// health outlives an actor's incarnations.
type health struct {
	running  atomic.Bool
	maxDelay time.Duration

	// The rest is guarded by Node.mu.
	restarts uint64
	failedAt time.Time
	delay    time.Duration
}

var errInjected = errors.New("injected crash")

func (n *Node) props(name string, create func() behaviour, options ...actor.PropsOption) *actor.Props {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.health[name] == nil {
		n.health[name] = &health{maxDelay: maxBackoff}
	}
	h := n.health[name]
	produce := func() actor.Actor { return &supervised{node: n, name: name, health: h, behaviour: create()} }
	return actor.PropsFromProducer(produce, append(options, actor.WithSupervisor(backoff{n}))...)
}

// supervised makes a behaviour fail well: with a stack in the log, and with an
// answer for its callers.
type supervised struct {
	node   *Node
	name   string
	health *health
	// behaviour is nil once released.
	behaviour behaviour
}

func (s *supervised) Receive(ctx actor.Context) {
	if s.behaviour == nil {
		return
	}
	defer s.onPanic(ctx)
	switch m := ctx.Message().(type) {
	case crash:
		panic(errInjected)
	case *actor.Started:
		s.behaviour.receive(ctx)
		s.health.running.Store(true)
	case *actor.Stopping, *actor.Restarting:
		s.release("is stopping")
	default:
		if s.behaviour.receive(ctx) {
			return
		}
		if request, ok := m.(messages.Correlated); ok {
			respond(ctx, messages.Fail(request.GetId(), messages.Code_CODE_INVALID, "%s takes no %T; see messages/store.proto for where to send it", s.name, m))
		}
	}
}

func (s *supervised) release(what string) {
	b := s.behaviour
	s.behaviour = nil
	s.health.running.Store(false)
	if b != nil {
		b.release(fmt.Sprintf("%s on node %s %s; retry shortly", s.name, s.node.config.Layout.Node, what))
	}
}

func (s *supervised) onPanic(ctx actor.Context) {
	reason := recover()
	if reason == nil {
		return
	}
	s.node.logPanic(s.name, reason)
	s.release("has failed and is restarting")
	if request, ok := ctx.Message().(messages.Correlated); ok {
		code := messages.Code_CODE_UNAVAILABLE
		switch request.(type) {
		case *messages.Put, *messages.Delete, *messages.Batch:
			code = messages.Code_CODE_OUTCOME_UNKNOWN
		}
		respond(ctx, messages.Fail(request.GetId(), code, "%s failed on this request and is restarting; see the node's log", s.name))
	}
	panic(reason)
}

func (n *Node) logPanic(name string, reason any) {
	if err, _ := reason.(error); errors.Is(err, errInjected) {
		n.config.Logger.Warn("actor crashed on request and will restart", "actor", name)
	} else {
		n.config.Logger.Error("actor failed and will restart", "actor", name, "panic", fmt.Sprint(reason), "stack", string(debug.Stack()))
	}
}

func respond(ctx actor.Context, answer messages.Correlated) {
	if ctx.Sender() != nil {
		ctx.Respond(answer)
	}
}

// backoff is the supervision strategy: always restart, never escalate.
type backoff struct{ node *Node }

func (b backoff) HandleFailure(_ *actor.ActorSystem, parent actor.Supervisor, child *actor.PID, _ *actor.RestartStatistics, _, _ any) {
	b.node.mu.Lock()
	defer b.node.mu.Unlock()
	h := b.node.health[child.Id]
	if h == nil {
		// The supervisor is stopping it.
		return
	}
	if time.Since(h.failedAt) > calmPeriod {
		h.delay = 0
	}
	h.failedAt, h.delay = time.Now(), min(max(2*h.delay, firstBackoff), h.maxDelay)
	h.restarts++
	time.AfterFunc(h.delay, func() { parent.RestartChildren(child) })
}
