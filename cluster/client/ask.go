package client

import (
	"context"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/gentlerain-db/gentlerain/messages"
)

// Ask sends a message of the program's own to an extension on the named node,
// and returns the answer. It fills in the id of a copy. Like a write, the message
// is sent again only if it was refused, and an error matches either ErrNotApplied
// or ErrOutcomeUnknown. An extension that answers with a Failure chooses which:
// CODE_UNAVAILABLE and CODE_OVERLOADED ask for a retry, until ctx ends.
func (c *Client) Ask(ctx context.Context, node, extension string, message messages.Correlated) (messages.Correlated, error) {
	if message == nil || !message.ProtoReflect().IsValid() {
		return nil, failf(messages.Code_CODE_INVALID, "the message is nil; pass one of the types that extension %q accepts", extension)
	}
	id := message.ProtoReflect().Descriptor().Fields().ByName("id")
	if id == nil {
		return nil, failf(messages.Code_CODE_INVALID, "%s cannot be matched with its answer; give it the field uint64 id", proto.MessageName(message))
	}
	return call[messages.Correlated](ctx, c, request{
		route: func(r *routes) (target, error) { return r.actorOn(node, messages.ExtensionName(extension)) },
		build: func(number uint64) messages.Correlated {
			sent := proto.CloneOf(message)
			sent.ProtoReflect().Set(id, protoreflect.ValueOfUint64(number))
			return sent
		},
		write: true,
	})
}
