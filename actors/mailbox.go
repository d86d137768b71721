package actors

import (
	"sync"

	"github.com/asynkron/protoactor-go/actor"
)

// mailbox replaces Proto.Actor's, for two reasons. That one can be posted to
// before it has a dispatcher, since an actor's name is registered first. And it
// starts a goroutine for every message that finds the actor idle, which costs
// more than most of our messages do.
//
// It has no bound: the ports admit only so many requests, and peers have windows.
type mailbox struct {
	// borrow is how many messages a sender that finds the actor idle handles on
	// its own goroutine. A new goroutine takes the rest.
	borrow  int
	invoker actor.MessageInvoker

	mu           sync.Mutex
	system, user queue
	// idle is set while nobody runs the actor and it has been started.
	idle, suspended bool
}

// borrowed lets one request through, and the few that came meanwhile, without
// keeping its sender from its own work for long.
const borrowed = 8

// withMailbox gives an actor a mailbox. Only one that never blocks may borrow.
func withMailbox(borrow int) actor.PropsOption {
	return actor.WithMailbox(func() actor.Mailbox { return &mailbox{borrow: borrow} })
}

func (m *mailbox) RegisterHandlers(invoker actor.MessageInvoker, _ actor.Dispatcher) {
	m.invoker = invoker
}

// Start comes after the Started message, which so is the first to be handled.
func (m *mailbox) Start() { m.run(m.borrow) }

func (m *mailbox) PostUserMessage(message any) { m.post(&m.user, message) }

func (m *mailbox) PostSystemMessage(message any) { m.post(&m.system, message) }

func (m *mailbox) UserMessageCount() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.user.length()
}

func (m *mailbox) post(to *queue, message any) {
	m.mu.Lock()
	to.push(message)
	wake := m.idle
	m.idle = false
	m.mu.Unlock()
	if wake {
		m.run(m.borrow)
	}
}

// run handles messages until none is left. After count of them, unless that is
// negative, it goes on in a new goroutine.
func (m *mailbox) run(count int) {
	for ; ; count-- {
		m.mu.Lock()
		from := &m.system
		if from.length() == 0 && !m.suspended {
			from = &m.user
		}
		if m.idle = from.length() == 0; m.idle || count == 0 {
			if !m.idle {
				go m.run(-1)
			}
			m.mu.Unlock()
			return
		}
		message := from.pop()
		m.mu.Unlock()
		m.handle(message, from == &m.system)
	}
}

func (m *mailbox) handle(message any, system bool) {
	defer func() {
		if reason := recover(); reason != nil {
			m.invoker.EscalateFailure(reason, message)
		}
	}()
	if !system {
		m.invoker.InvokeUserMessage(message)
		return
	}
	switch message.(type) {
	case *actor.SuspendMailbox:
		m.suspended = true
	case *actor.ResumeMailbox:
		m.suspended = false
	default:
		m.invoker.InvokeSystemMessage(message)
	}
}

// queue is a ring whose size is a power of two.
type queue struct {
	ring       []any
	head, tail int
}

// restingQueue is the size that an empty queue keeps after a burst.
const restingQueue = 1024

func (q *queue) length() int { return q.tail - q.head }

func (q *queue) push(message any) {
	if q.length() == len(q.ring) {
		larger := queue{ring: make([]any, max(16, 2*len(q.ring)))}
		for q.length() > 0 {
			larger.push(q.pop())
		}
		*q = larger
	}
	q.ring[q.tail&(len(q.ring)-1)] = message
	q.tail++
}

func (q *queue) pop() any {
	place := &q.ring[q.head&(len(q.ring)-1)]
	message := *place
	*place = nil
	if q.head++; q.length() == 0 && len(q.ring) > restingQueue {
		*q = queue{}
	}
	return message
}
