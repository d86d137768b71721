package transport

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/cluster/internal/access"
	"github.com/gentlerain-db/gentlerain/cluster/internal/meter"
	"github.com/gentlerain-db/gentlerain/messages"
)

const doorPrefix = "door/"

// door admits one client connection's requests, and is the process that actors
// answer. They see it as the sender, with a ticket's number as the request id,
// and never the address that the client claimed.
type door struct {
	endpoint *Endpoint
	pid      *actor.PID
	address  string // the client's, as it spells it
	user     *access.User
	out      *outbox
	hangUp   context.CancelCauseFunc

	mu           sync.Mutex
	tickets      map[uint32]ticket
	lastTicket   uint32
	requestBytes int64
	// left says that the client has gone. The door stays until its requests end,
	// so that reconnecting is no way round the node's limits.
	left bool
}

// ticket is a request in flight.
type ticket struct {
	id        uint64
	sender    *actor.PID
	bytes     int64
	operation meter.Operation
	// allowance is set if the request is for an extension.
	allowance *allowance
	// began and expires are by meter.Now.
	began, expires time.Duration
}

func (e *Endpoint) openDoor(address string, user *access.User, hangUp context.CancelCauseFunc) *door {
	d := &door{endpoint: e, address: address, user: user, hangUp: hangUp, out: newOutbox(&e.budget.replyBytes), tickets: map[uint32]ticket{}}
	d.pid = e.system.NewLocalPID(doorPrefix + rand.Text())
	e.system.ProcessRegistry.Add(d, d.pid.Id)
	e.mu.Lock()
	defer e.mu.Unlock()
	e.doors[d] = struct{}{}
	return d
}

func (d *door) leave() {
	d.out.close()
	d.mu.Lock()
	d.left = true
	idle := len(d.tickets) == 0
	d.mu.Unlock()
	if idle {
		d.remove()
	}
}

func (d *door) remove() {
	e := d.endpoint
	e.system.ProcessRegistry.Remove(d.pid)
	e.mu.Lock()
	defer e.mu.Unlock()
	delete(e.doors, d)
}

// maxRequestFields is the most keys in a request, and room for its other fields.
const maxRequestFields = messages.MaxKeys + 64

// admit checks a client's message, cheapest checks first, and passes it to its actor.
func (d *door) admit(a arrival) *messages.Failure {
	began := meter.Now()
	message, failure := a.blank()
	if failure == nil {
		failure = d.pass(a, message, began)
	}
	if failure != nil {
		d.endpoint.options.Meter.Record(meter.OperationOf(message), 1, meter.Now()-began, failure)
	}
	return failure
}

func (d *door) pass(a arrival, message proto.Message, began time.Duration) *messages.Failure {
	e := d.endpoint
	request, correlated := message.(messages.Correlated)
	switch {
	case !correlated || awaitsAnswers(a.target):
		return refuse(messages.Code_CODE_FORBIDDEN, "a client may not send %s to %s", a.typeName, clip(a.target))
	case a.sender == nil || len(a.sender.Id) > maxNameBytes:
		return refuse(messages.Code_CODE_INVALID, "%s has no sender to answer; send it with Request or RequestFuture from an actor system with a remote", a.typeName)
	case a.sender.Address != d.address:
		return refuse(messages.Code_CODE_FORBIDDEN, "the sender is at %s but the connection is from %s; send requests from the actor system that awaits the answers", clip(a.sender.Address), clip(d.address))
	}
	if failure := e.permit(Origin{}, a); failure != nil {
		return failure
	}
	process, failure := e.recipient(a)
	if failure != nil {
		return failure
	}
	fields := countFields(a.MessageData)
	if fields > maxRequestFields {
		return refuse(messages.Code_CODE_TOO_LARGE, "the request has over %d keys; split it", messages.MaxKeys)
	}
	// Each field may decode to a struct of its own.
	bytes := int64(len(a.MessageData) + fields*itemOverhead)
	if failure := d.reserve(bytes); failure != nil {
		return failure
	}
	if failure = a.decode(request); failure == nil {
		failure = d.user.Check(request)
	}
	allowance := e.allowances[a.target]
	if failure == nil {
		failure = allowance.take(a.target, bytes)
	}
	if failure != nil {
		d.mu.Lock()
		d.requestBytes -= bytes
		d.mu.Unlock()
		e.budget.release(bytes)
		return failure
	}
	patience := e.budget.limits.answer
	if waiting, ok := request.(interface{ GetWaitMillis() uint32 }); ok {
		patience += time.Duration(waiting.GetWaitMillis()) * time.Millisecond
	}
	number := d.issue(ticket{
		id: request.GetId(), sender: a.senderAt(d.address), bytes: bytes, allowance: allowance,
		operation: meter.OperationOf(request), began: began, expires: began + patience,
	})
	e.hand(process, a, request, &actor.PID{Address: d.pid.Address, Id: d.pid.Id, RequestId: number})
	return nil
}

func (d *door) reserve(bytes int64) *messages.Failure {
	b := &d.endpoint.budget
	d.mu.Lock()
	defer d.mu.Unlock()
	if int64(len(d.tickets)) >= b.limits.connectionRequests || d.requestBytes+bytes > b.limits.connectionBytes || d.out.bytes.Load() > b.limits.connectionBytes {
		return refuse(messages.Code_CODE_OVERLOADED, "this connection has too much in flight (the limits are %d requests and %d bytes); wait for answers, then retry",
			b.limits.connectionRequests, b.limits.connectionBytes)
	}
	requests, total := b.requests.Add(1), b.requestBytes.Add(bytes)
	// Counted before this check, so that Drain either sees the request or stops it.
	if d.endpoint.draining.Load() {
		b.release(bytes)
		return refuse(messages.Code_CODE_UNAVAILABLE, "the node is shutting down; retry when it is back")
	}
	if requests > b.limits.nodeRequests || total > b.limits.nodeBytes {
		b.release(bytes)
		return refuse(messages.Code_CODE_OVERLOADED, "the node has too many requests in flight; retry later")
	}
	d.requestBytes += bytes
	return nil
}

func (b *budget) release(requestBytes int64) {
	b.requestBytes.Add(-requestBytes)
	b.requests.Add(-1)
}

func (d *door) issue(t ticket) uint32 {
	d.mu.Lock()
	defer d.mu.Unlock()
	for {
		d.lastTicket++
		if _, taken := d.tickets[d.lastTicket]; !taken && d.lastTicket != 0 {
			d.tickets[d.lastTicket] = t
			return d.lastTicket
		}
	}
}

func (d *door) refuse(a arrival, failure *messages.Failure) {
	if refusal, bad := encode(failure, a.senderAt(d.address), nil); bad == nil {
		d.out.push(refusal)
	}
}

// SendUserMessage takes an actor's answer to the request with pid's ticket.
func (d *door) SendUserMessage(pid *actor.PID, envelope any) {
	e, payload := d.endpoint, actor.UnwrapEnvelopeMessage(envelope)
	d.mu.Lock()
	t, found := d.tickets[pid.RequestId]
	delete(d.tickets, pid.RequestId)
	d.requestBytes -= t.bytes
	left, idle := d.left, len(d.tickets) == 0
	d.mu.Unlock()
	if !found {
		e.notices.warn("dropped an answer whose request was already answered", slog.String("type", fmt.Sprintf("%T", payload)))
		return
	}
	t.allowance.release(t.bytes)
	// Released after the answer is queued, so that Drain never sees neither.
	defer e.budget.release(t.bytes)
	if left {
		if idle {
			d.remove()
		}
		return
	}
	var answer proto.Message
	switch message := payload.(type) {
	case *actor.DeadLetterResponse:
		answer = messages.Fail(t.id, messages.Code_CODE_UNAVAILABLE, "the actor is not running; retry")
	case proto.Message:
		answer = message
	default:
		answer = messages.Fail(t.id, messages.Code_CODE_OUTCOME_UNKNOWN, "the actor answered with a %T, which cannot be sent", payload)
	}
	reply, failure := encode(answer, t.sender, nil)
	switch {
	case failure == nil && isReading(answer) && !d.hasRoom(reply.cost()):
		failure = refuse(messages.Code_CODE_OVERLOADED, "too many replies wait to be read; ask for less at a time, then retry")
	case t.allowance == nil:
	// An extension may have acted on the request, so the failure must not say otherwise.
	case failure != nil:
		failure.Code = messages.Code_CODE_OUTCOME_UNKNOWN
	case !d.hasRoom(reply.cost()):
		failure = refuse(messages.Code_CODE_OUTCOME_UNKNOWN, "the extension's answer was dropped, since too many wait to be read; ask for less at a time")
	}
	if failure != nil {
		failure.Id = t.id
		reply, _ = encode(failure, t.sender, nil)
	} else {
		failure, _ = answer.(*messages.Failure)
	}
	e.options.Meter.Record(t.operation, 1, meter.Now()-t.began, failure)
	d.out.push(reply)
}

// isReading reports whether an answer may be refused for lack of room. A write's
// may not: the refusal would claim that the write was not applied.
func isReading(answer proto.Message) bool {
	switch answer.(type) {
	case *messages.GetReply, *messages.ReadReply, *messages.ScanReply, *messages.HistoryReply, *messages.WatchReply:
		return true
	}
	return false
}

func (d *door) hasRoom(bytes int64) bool {
	b, held := &d.endpoint.budget, d.out.bytes.Load()+bytes
	return held <= smallReplyBytes || (held <= b.limits.connectionBytes && b.replyBytes.Load()+bytes <= b.limits.nodeBytes)
}

// SendSystemMessage does nothing: a door cannot be watched.
func (d *door) SendSystemMessage(*actor.PID, any) {}

// Stop does nothing: a door ends with its connection.
func (d *door) Stop(*actor.PID) {}

func (d *door) expire(now time.Time) {
	if since := d.out.sendingSince.Load(); since != 0 && now.Sub(time.Unix(0, since)) > d.endpoint.budget.limits.stall {
		d.hangUp(errUnread)
	}
	overdue, uptime := map[uint32]uint64{}, meter.Now()
	d.mu.Lock()
	for number, t := range d.tickets {
		if uptime > t.expires {
			overdue[number] = t.id
		}
	}
	d.mu.Unlock()
	for number, id := range overdue {
		d.SendUserMessage(&actor.PID{RequestId: number},
			messages.Fail(id, messages.Code_CODE_OUTCOME_UNKNOWN, "the actor did not answer in time; a write may or may not have been applied"))
	}
}
