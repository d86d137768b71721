package transport

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/remote"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/gentlerain-db/gentlerain/messages"
)

// arrival is one message of a frame: its indexes are checked, its data is not.
type arrival struct {
	*remote.MessageEnvelope
	typeName string
	// target is a local name. The address beside it in the frame is never used,
	// so nothing is forwarded, however the sender spelled it.
	target string
	sender *actor.PID // as claimed, shared within the frame; nil if none
}

// inlet is the way in for one stream's frames.
type inlet struct {
	endpoint *Endpoint
	from     string
	// accept delivers a message, or says why not.
	accept func(arrival) *messages.Failure
	// answer sends a refusal to the message's sender. It may be nil.
	answer func(arrival, *messages.Failure)
}

var errMalformed = errors.New("malformed frame")

// deliver returns an error if the stream must end. A well-formed frame never
// ends it, whatever it carries: that is what lets nodes of two versions talk.
func (in *inlet) deliver(frame *remote.RemoteMessage) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: delivering it panicked with a %T", errMalformed, cause)
		}
	}()
	batch := frame.GetMessageBatch()
	if batch == nil {
		if frame.GetDisconnectRequest() != nil {
			return errLost
		}
		in.endpoint.notices.warn("skipped a frame that is not a batch", slog.String("from", in.from))
		return nil
	}
	for _, envelope := range batch.Envelopes {
		next, err := locate(batch, envelope)
		if err != nil {
			return err
		}
		failure := in.accept(next)
		if failure == nil {
			continue
		}
		if next.sender != nil && in.answer != nil && len(next.sender.Id) <= maxNameBytes {
			failure.Id = peekID(next.MessageData)
			in.answer(next, failure)
		}
		level, kind := slog.LevelWarn, "refused a message"
		switch failure.Code {
		case messages.Code_CODE_UNAVAILABLE:
			// Usual while a node starts or stops.
			level, kind = slog.LevelInfo, "could not deliver a message"
		case messages.Code_CODE_OVERLOADED:
			kind = "refused a request under load"
		}
		in.endpoint.notices.at(level, kind, slog.String("from", in.from), slog.String("reason", failure.Message))
	}
	return nil
}

func locate(batch *remote.MessageBatch, envelope *remote.MessageEnvelope) (arrival, error) {
	typeID, target, sender := int(envelope.GetTypeId()), int(envelope.GetTarget()), int(envelope.GetSender())
	switch {
	case typeID < 0 || typeID >= len(batch.TypeNames):
		return arrival{}, fmt.Errorf("%w: it has no type %d", errMalformed, typeID)
	case target < 0 || target >= len(batch.Targets):
		return arrival{}, fmt.Errorf("%w: it has no target %d", errMalformed, target)
	case sender < 0 || sender > len(batch.Senders):
		return arrival{}, fmt.Errorf("%w: it has no sender %d", errMalformed, sender)
	}
	next := arrival{MessageEnvelope: envelope, typeName: batch.TypeNames[typeID], target: batch.Targets[target].GetId()}
	if sender > 0 {
		next.sender = batch.Senders[sender-1]
	}
	return next, nil
}

// senderAt returns the message's sender, tied to the address of its connection.
func (a arrival) senderAt(address string) *actor.PID {
	return &actor.PID{Address: address, Id: a.sender.Id, RequestId: a.SenderRequestId}
}

// peekID reads the id, field 1 of every request, from a message that may not decode.
func peekID(data []byte) uint64 {
	for len(data) > 0 {
		number, kind, size := protowire.ConsumeField(data)
		if size < 0 {
			break
		}
		if number == 1 && kind == protowire.VarintType {
			_, _, tag := protowire.ConsumeTag(data)
			id, _ := protowire.ConsumeVarint(data[tag:])
			return id
		}
		data = data[size:]
	}
	return 0
}

func refuse(code messages.Code, format string, args ...any) *messages.Failure {
	return messages.Fail(0, code, format, args...)
}

// blank returns an empty message of the arrival's type, if that type may cross the network.
func (a arrival) blank() (proto.Message, *messages.Failure) {
	if a.SerializerId != protobufSerializer {
		return nil, refuse(messages.Code_CODE_INVALID, "serializer %d is not supported; send binary protobuf", a.SerializerId)
	}
	if strings.HasPrefix(a.typeName, "actor.") || strings.HasPrefix(a.typeName, "remote.") {
		return nil, refuse(messages.Code_CODE_FORBIDDEN, "%s is one of Proto.Actor's own messages, which are not accepted from the network", clip(a.typeName))
	}
	kind, err := protoregistry.GlobalTypes.FindMessageByName(protoreflect.FullName(a.typeName))
	if err != nil {
		return nil, refuse(messages.Code_CODE_INVALID, "the message type %s is unknown here; upgrade this end if the sender is newer", clip(a.typeName))
	}
	if len(a.MessageData) > messages.MaxMessageBytes {
		return nil, tooLarge(0, len(a.MessageData))
	}
	return kind.New().Interface(), nil
}

func (a arrival) decode(into proto.Message) *messages.Failure {
	if err := proto.Unmarshal(a.MessageData, into); err != nil {
		return refuse(messages.Code_CODE_INVALID, "cannot decode %s: %v", a.typeName, err)
	}
	return nil
}

// recipient finds the target, unless it is part of Proto.Actor's machinery.
func (e *Endpoint) recipient(a arrival) (actor.Process, *messages.Failure) {
	if a.target == "eventstream" || a.target == "deadletter" || strings.HasPrefix(a.target, "guardian$") {
		return nil, refuse(messages.Code_CODE_FORBIDDEN, "%s takes no messages from the network", clip(a.target))
	}
	process, found := e.system.ProcessRegistry.GetLocal(a.target)
	if !found {
		return nil, refuse(messages.Code_CODE_UNAVAILABLE, "no actor named %s runs at %s; retry if the node is starting, or check the name", clip(a.target), e.system.Address())
	}
	return process, nil
}

func (e *Endpoint) permit(from Origin, a arrival) *messages.Failure {
	if e.options.Allow == nil || e.options.Allow(from, a.target, protoreflect.FullName(a.typeName)) {
		return nil
	}
	return refuse(messages.Code_CODE_FORBIDDEN, "%s may not be sent to %s; check which actor takes it", a.typeName, clip(a.target))
}

// awaitsAnswers reports whether a name belongs to a Caller or a client's door.
func awaitsAnswers(name string) bool {
	return strings.HasPrefix(name, callerPrefix) || strings.HasPrefix(name, doorPrefix)
}

func (e *Endpoint) hand(process actor.Process, a arrival, message proto.Message, sender *actor.PID) {
	target := &actor.PID{Address: e.system.Address(), Id: a.target, RequestId: a.TargetRequestId}
	if sender == nil {
		process.SendUserMessage(target, message)
		return
	}
	process.SendUserMessage(target, &actor.MessageEnvelope{Message: message, Sender: sender})
}

// acceptAnswer takes what a node sends back to a client, or to a peer that it refuses.
func (e *Endpoint) acceptAnswer(a arrival) *messages.Failure {
	message, failure := a.blank()
	if failure != nil {
		return failure
	}
	_, correlated := message.(messages.Correlated)
	_, failed := message.(*messages.Failure)
	if !correlated || a.sender != nil || (e.isNode && !failed) {
		return refuse(messages.Code_CODE_FORBIDDEN, "%s is not an answer, and only answers are accepted here", a.typeName)
	}
	process, failure := e.recipient(a)
	if failure == nil {
		failure = a.decode(message)
	}
	if failure == nil {
		e.hand(process, a, message, nil)
	}
	return failure
}

// acceptFromPeer takes a message from the peer that back leads to.
func (e *Endpoint) acceptFromPeer(back *link, a arrival) *messages.Failure {
	message, failure := a.blank()
	if failure != nil {
		return failure
	}
	_, correlated := message.(messages.Correlated)
	if !correlated || !awaitsAnswers(a.target) {
		if failure := e.permit(Origin{Peer: &back.peer}, a); failure != nil {
			return failure
		}
	}
	process, failure := e.recipient(a)
	if failure != nil {
		return failure
	}
	var sender *actor.PID
	if a.sender != nil {
		sender = a.senderAt(back.peer.Address)
		if correlated {
			if err := back.trouble(); err != nil {
				return refuse(messages.Code_CODE_UNAVAILABLE, "node %s could not answer node %s: %v", e.options.Node, back.peer.Node, err)
			}
		}
	}
	if failure = a.decode(message); failure == nil {
		e.hand(process, a, message, sender)
	}
	return failure
}
