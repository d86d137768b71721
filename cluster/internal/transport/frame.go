package transport

import (
	"fmt"

	"github.com/asynkron/protoactor-go/remote"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"
)

// frameReceiver is either end of remote's stream.
type frameReceiver interface {
	RecvMsg(message any) error
}

// readFrame takes a frame as bytes first, which an Empty keeps as unknown fields.
// Two bytes on the wire can decode to a hundred, so entries are counted before that.
func readFrame(stream frameReceiver) (*remote.RemoteMessage, error) {
	var raw emptypb.Empty
	if err := stream.RecvMsg(&raw); err != nil {
		return nil, err
	}
	return parseFrame(raw.ProtoReflect().GetUnknown())
}

func parseFrame(data []byte) (*remote.RemoteMessage, error) {
	entries := 0
	for rest := data; len(rest) > 0; {
		_, kind, size := protowire.ConsumeField(rest)
		if size < 0 {
			break
		}
		if entries++; kind == protowire.BytesType {
			_, _, tag := protowire.ConsumeTag(rest)
			body, _ := protowire.ConsumeBytes(rest[tag:])
			entries += countFields(body)
		}
		if entries > maxFrameEntries {
			return nil, fmt.Errorf("%w: it has over %d entries; send smaller batches", errMalformed, maxFrameEntries)
		}
		rest = rest[size:]
	}
	frame := new(remote.RemoteMessage)
	if err := proto.Unmarshal(data, frame); err != nil {
		return nil, fmt.Errorf("%w: %w", errMalformed, err)
	}
	return frame, nil
}

// countFields counts a message's top-level fields, up to the first damaged one.
func countFields(data []byte) (count int) {
	for len(data) > 0 {
		_, _, size := protowire.ConsumeField(data)
		if size < 0 {
			break
		}
		data = data[size:]
		count++
	}
	return count
}
