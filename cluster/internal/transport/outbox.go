package transport

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/remote"
	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/messages"
)

// protobufSerializer is the index of remote's binary serializer, the only one accepted.
const protobufSerializer = 0

// item is an encoded message on its way out.
type item struct {
	data           []byte
	typeName       string
	target, sender *actor.PID
	// isRequest says that sender waits for an answer with this id.
	isRequest bool
	id        uint64
	due       time.Time // zero unless delayed
}

func (i *item) cost() int64 { return int64(len(i.data)+len(i.target.Id)) + itemOverhead }

// encode runs on the sender's goroutine, so the queue knows its bytes and keeps
// no reference to the message.
func encode(message proto.Message, target, sender *actor.PID) (item, *messages.Failure) {
	encoded := item{target: target, sender: sender}
	if request, ok := message.(messages.Correlated); ok {
		encoded.id, encoded.isRequest = request.GetId(), sender != nil
	}
	var err error
	if encoded.data, encoded.typeName, err = remote.Serialize(message, protobufSerializer); err != nil {
		return encoded, messages.Fail(encoded.id, messages.Code_CODE_INVALID, "cannot encode %s: %v", proto.MessageName(message), err)
	}
	if len(encoded.data) > messages.MaxMessageBytes {
		return encoded, tooLarge(encoded.id, len(encoded.data))
	}
	return encoded, nil
}

func tooLarge(id uint64, size int) *messages.Failure {
	return messages.Fail(id, messages.Code_CODE_TOO_LARGE,
		"the message has %d bytes and the limit is %d; use fewer keys at a time", size, messages.MaxMessageBytes)
}

// frameSender is either end of remote's stream.
type frameSender interface {
	Send(*remote.RemoteMessage) error
}

// outbox queues items for one stream. Its users bound it by reading bytes.
type outbox struct {
	wake  chan struct{}
	room  chan struct{} // signalled after each frame
	bytes atomic.Int64  // queued, or being sent
	total *atomic.Int64 // shared with other outboxes; may be nil
	// sendingSince is when the frame being sent was begun, in Unix nanoseconds, or zero.
	sendingSince atomic.Int64
	pingWanted   atomic.Bool

	mu     sync.Mutex
	items  []item
	closed bool
}

func newOutbox(total *atomic.Int64) *outbox {
	return &outbox{wake: make(chan struct{}, 1), room: make(chan struct{}, 1), total: total}
}

func signal(channel chan struct{}) {
	select {
	case channel <- struct{}{}:
	default:
	}
}

func (o *outbox) charge(bytes int64) {
	o.bytes.Add(bytes)
	if o.total != nil {
		o.total.Add(bytes)
	}
}

// push reports false if the outbox is closed.
func (o *outbox) push(next item) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.closed {
		return false
	}
	o.charge(next.cost())
	o.items = append(o.items, next)
	signal(o.wake)
	return true
}

// ping asks for a frame, an empty one if nothing is due.
func (o *outbox) ping() {
	o.pingWanted.Store(true)
	signal(o.wake)
}

// close returns the items that certainly never left.
func (o *outbox) close() []item {
	o.mu.Lock()
	defer o.mu.Unlock()
	unsent := o.items
	o.items, o.closed = nil, true
	for i := range unsent {
		o.charge(-unsent[i].cost())
	}
	return unsent
}

// take moves one frame's items to into. It also says how long until the next is
// due, if that is what ended the frame.
func (o *outbox) take(into []item) (taken []item, bytes int64, wait time.Duration) {
	o.mu.Lock()
	defer o.mu.Unlock()
	count := 0
	for ; count < len(o.items); count++ {
		next := &o.items[count]
		if count > 0 && bytes+next.cost() > frameBytes {
			break
		}
		if !next.due.IsZero() {
			if early := time.Until(next.due); early > 0 {
				wait = early
				break
			}
		}
		bytes += next.cost()
	}
	taken = append(into, o.items[:count]...)
	clear(o.items[:count])
	if count == len(o.items) {
		o.items = o.items[:0]
	} else {
		o.items = o.items[count:]
	}
	return taken, bytes, wait
}

// pump sends frames until ctx ends or the stream fails.
func (o *outbox) pump(ctx context.Context, stream frameSender) error {
	var taken []item
	for ctx.Err() == nil {
		var bytes int64
		var wait time.Duration
		taken, bytes, wait = o.take(taken[:0])
		if pinged := o.pingWanted.Swap(false); pinged || len(taken) > 0 {
			o.sendingSince.Store(time.Now().UnixNano())
			err := stream.Send(frameOf(taken))
			o.sendingSince.Store(0)
			clear(taken)
			o.charge(-bytes)
			signal(o.room)
			if err != nil {
				return fmt.Errorf("cannot send: %w", err)
			}
			continue
		}
		var due <-chan time.Time
		if wait > 0 {
			due = time.After(wait)
		}
		select {
		case <-ctx.Done():
		case <-o.wake:
		case <-due:
		}
	}
	return context.Cause(ctx)
}

// lookBack bounds the search for a repeated name, which keeps framing linear
// when every message has a PID of its own.
const lookBack = 16

func pidIndex(table *[]*actor.PID, pid *actor.PID) int32 {
	for i := len(*table) - 1; i >= max(0, len(*table)-lookBack); i-- {
		if known := (*table)[i]; known.Id == pid.Id && known.Address == pid.Address {
			return int32(i)
		}
	}
	*table = append(*table, actor.NewPID(pid.Address, pid.Id))
	return int32(len(*table) - 1)
}

func typeIndex(table *[]string, name string) int32 {
	for i, known := range *table {
		if known == name {
			return int32(i)
		}
	}
	*table = append(*table, name)
	return int32(len(*table) - 1)
}

func frameOf(items []item) *remote.RemoteMessage {
	batch := &remote.MessageBatch{Envelopes: make([]*remote.MessageEnvelope, len(items))}
	envelopes := make([]remote.MessageEnvelope, len(items))
	for i := range items {
		next, envelope := &items[i], &envelopes[i]
		envelope.MessageData = next.data
		envelope.TypeId = typeIndex(&batch.TypeNames, next.typeName)
		envelope.Target, envelope.TargetRequestId = pidIndex(&batch.Targets, next.target), next.target.RequestId
		if next.sender != nil {
			// Senders count from one, because zero means none.
			envelope.Sender, envelope.SenderRequestId = pidIndex(&batch.Senders, next.sender)+1, next.sender.RequestId
		}
		batch.Envelopes[i] = envelope
	}
	return &remote.RemoteMessage{MessageType: &remote.RemoteMessage_MessageBatch{MessageBatch: batch}}
}
