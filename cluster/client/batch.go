package client

import (
	"context"

	"github.com/gentlerain-db/gentlerain/messages"
)

// Change is one put or deletion in a Batch.
type Change struct {
	Key, Value []byte
	// Delete removes the key. Value must then be empty.
	Delete bool
}

// Batch applies changes all or none: to every reader, in every data centre, and
// across crashes. Of two changes to a key, the later wins. Its errors are those
// of Put, and a batch of no changes does nothing.
//
// The keys must share a partition, as keys with the same {tag} do. Otherwise
// nothing is sent, and the error is ErrInvalid.
func (s *Session) Batch(ctx context.Context, changes ...Change) error {
	if err := checkChanges(changes); err != nil || len(changes) == 0 {
		return err
	}
	keys, sent := make([][]byte, len(changes)), make([]*messages.Change, len(changes))
	for i, change := range changes {
		keys[i] = detach(change.Key)
		sent[i] = &messages.Change{Key: keys[i], Value: detach(change.Value), Delete: change.Delete}
	}
	layout := s.client.routes.Load()
	if stray := layout.firstStray(keys); stray >= 0 {
		placement, remedy := layout.welcome.Placement, "give its keys one {tag}, as in {order7}:total and {order7}:items"
		if len(placement.Pins) > 0 {
			remedy += ", or one pinned prefix, which overrides a tag"
		}
		return failf(messages.Code_CODE_INVALID, "a batch writes to one partition, but %.64q is in partition %d and %.64q in %d; %s",
			keys[0], placement.PartitionOf(keys[0]), keys[stray], placement.PartitionOf(keys[stray]), remedy)
	}
	return s.write(ctx, keys[0], func(id uint64) messages.Correlated {
		return &messages.Batch{Id: id, Session: s.current(), Changes: sent}
	})
}

func checkChanges(changes []Change) error {
	size := 0
	for _, change := range changes {
		if failure := messages.CheckEntry(change.Key, change.Value); failure != nil {
			return &callError{failure: failure}
		}
		if change.Delete && len(change.Value) > 0 {
			return failf(messages.Code_CODE_INVALID, "the deletion of %.64q has a value; leave it out", change.Key)
		}
		size += len(change.Key) + len(change.Value)
	}
	if len(changes) > messages.MaxKeys || size > messages.MaxPayloadBytes {
		return failf(messages.Code_CODE_TOO_LARGE, "the batch has %d changes of %d bytes in all, and the limits are %d changes and %d bytes; split it",
			len(changes), size, messages.MaxKeys, messages.MaxPayloadBytes)
	}
	return nil
}
