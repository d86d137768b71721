package actors

import (
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/messages"
)

const (
	// extensionBackoff is the longest wait before a restart. The store does not
	// depend on an extension, and one that always fails must not flood the log.
	extensionBackoff = 2 * time.Second
	// extensionRequests bounds the mailbox of an extension that is stuck.
	extensionRequests = 256
	// extensionPatience is how long a stopping node waits for its extensions.
	extensionPatience = 2 * time.Second
)

// Extend spawns a user's actor under the supervisor, with produce called for each
// incarnation. Programs use cluster.Extension, which adds the rest.
//
// The supervisor restarts it but does not count it among its children, for whom
// it would wait: an actor that is stuck can then hold up no restart and no stop.
func (n *Node) Extend(name string, produce func() actor.Actor) error {
	h := &health{maxDelay: extensionBackoff}
	n.mu.Lock()
	n.health[name] = h
	n.mu.Unlock()
	props := actor.PropsFromProducer(
		func() actor.Actor { return &extension{node: n, name: name, health: h, produce: produce} },
		actor.WithMailbox(func() actor.Mailbox { return &extensionMailbox{root: n.system.Root, name: name} }))
	pid, err := actor.DefaultSpawner(n.system, name, props, parent{n.system.Root, n.supervisor})
	if err == nil {
		n.extensions = append(n.extensions, pid)
	}
	return err
}

// parent lets an actor be spawned for the supervisor from outside it.
type parent struct {
	actor.SpawnerContext
	pid *actor.PID
}

func (p parent) Self() *actor.PID { return p.pid }

// extension makes a user's actor fail as well as ours do.
type extension struct {
	node    *Node
	name    string
	health  *health
	produce func() actor.Actor
	// actor is made at the start, where a panic is caught like any other.
	actor actor.Actor
}

func (e *extension) Receive(ctx actor.Context) {
	defer e.onPanic(ctx)
	switch ctx.Message().(type) {
	case crash:
		panic(errInjected)
	case *actor.Started:
		e.actor = e.produce()
		e.health.running.Store(true)
	case *actor.Stopping:
		e.health.running.Store(false)
	}
	if e.actor != nil {
		e.actor.Receive(ctx)
	}
}

func (e *extension) onPanic(ctx actor.Context) {
	reason := recover()
	if reason == nil {
		return
	}
	e.node.logPanic(e.name, reason)
	e.health.running.Store(false)
	switch m := ctx.Message().(type) {
	case *actor.Restarting, *actor.Stopping, *actor.Stopped:
		// Failing again would only begin the same farewell anew.
		return
	case messages.Correlated:
		respond(ctx, messages.Fail(m.GetId(), messages.Code_CODE_OUTCOME_UNKNOWN, "%s failed on this request and is restarting; see the node's log", e.name))
	}
	panic(reason)
}

// extensionMailbox never runs its actor on a sender's goroutine, and refuses requests when it is full.
type extensionMailbox struct {
	mailbox
	root *actor.RootContext
	name string
}

func (m *extensionMailbox) PostUserMessage(envelope any) {
	_, message, sender := actor.UnwrapEnvelope(envelope)
	if request, ok := message.(messages.Correlated); ok && sender != nil && m.UserMessageCount() >= extensionRequests {
		m.root.Send(sender, messages.Fail(request.GetId(), messages.Code_CODE_OVERLOADED, "%s is behind with its requests; retry later", m.name))
		return
	}
	m.mailbox.PostUserMessage(envelope)
}
