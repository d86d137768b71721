package client

import (
	"context"
	"slices"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

// Item is one version of a key, or the absence of one.
type Item struct {
	Key, Value []byte
	// Found is false for a key that is missing or deleted.
	Found bool
	// Time and Origin say when, and in which data centre, the version was
	// written or the key deleted. Both are zero if no version is retained.
	Time   time.Time
	Origin string
}

func newItem(key []byte, from *messages.Item) Item {
	item := Item{Key: key, Value: from.GetValue(), Found: from.GetFound(), Origin: from.GetOrigin()}
	if item.Origin != "" {
		item.Time = hlc.Timestamp(from.Time).Time()
	}
	if item.Found && item.Value == nil {
		item.Value = []byte{}
	}
	return item
}

// Transaction reads keys from one snapshot (GET-ROTX), which holds the session's
// past and every write that this data centre had acknowledged when it began. It
// returns an Item for each key, in order, and never waits for another data
// centre. Over 10,000 keys, or 16 MiB of keys or of values, is ErrTooLarge.
func (s *Session) Transaction(ctx context.Context, keys ...[]byte) ([]Item, error) {
	return s.read(ctx, messages.ReadMode_READ_MODE_TRANSACTION, 0, keys)
}

// Snapshot is like Transaction, but reads at the stable time (GET-SNAPSHOT). It
// takes one round, and may miss recent writes, the session's own too.
func (s *Session) Snapshot(ctx context.Context, keys ...[]byte) ([]Item, error) {
	return s.read(ctx, messages.ReadMode_READ_MODE_SNAPSHOT, 0, keys)
}

// AsOf is like Transaction, but reads the snapshot at a wall-clock time, which
// is the same in every data centre. It waits for that time to be stable, and
// fails with ErrNotStable if ctx ends first. For a time that is no longer
// retained, errors.As finds a *TooOldError.
func (s *Session) AsOf(ctx context.Context, at time.Time, keys ...[]byte) ([]Item, error) {
	return s.read(ctx, messages.ReadMode_READ_MODE_AS_OF, hlc.Through(at), keys)
}

func (s *Session) read(ctx context.Context, mode messages.ReadMode, at hlc.Timestamp, keys [][]byte) ([]Item, error) {
	if err := checkKeys(keys); err != nil || len(keys) == 0 {
		return nil, err
	}
	keys = slices.Clone(keys)
	for i, key := range keys {
		keys[i] = detach(key)
	}
	reply, err := call[*messages.ReadReply](ctx, s.client, request{
		route: func(r *routes) (target, error) {
			owner := r.partitions[r.welcome.Placement.PartitionOf(keys[0])]
			if mode == messages.ReadMode_READ_MODE_TRANSACTION && r.firstStray(keys) < 0 {
				return owner, nil
			}
			// The read needs this node anyway, so no other node's death can fail it.
			return owner.peer.actor(messages.CoordinatorName), nil
		},
		buildHeld: func(id uint64, waitMillis uint32) messages.Correlated {
			return &messages.Read{Id: id, Session: s.current(), Keys: keys, Mode: mode, At: uint64(at), WaitMillis: waitMillis}
		},
	})
	if err != nil {
		return nil, err
	}
	if len(reply.Items) != len(keys) {
		return nil, failf(messages.Code_CODE_INVALID, "the node answered a read of %d keys with %d items; use a client as new as the node", len(keys), len(reply.Items))
	}
	s.merge(reply.Session)
	items := make([]Item, len(keys))
	for i, item := range reply.Items {
		items[i] = newItem(keys[i], item)
	}
	return items, nil
}

// checkKeys refuses here what might be too large even to send.
func checkKeys(keys [][]byte) error {
	size := 0
	for _, key := range keys {
		if failure := messages.CheckEntry(key, nil); failure != nil {
			return &callError{failure: failure}
		}
		size += len(key)
	}
	if len(keys) > messages.MaxKeys || size > messages.MaxPayloadBytes {
		return failf(messages.Code_CODE_TOO_LARGE, "the read has %d keys of %d bytes in all, and the limits are %d keys and %d bytes; split it, or use a scan",
			len(keys), size, messages.MaxKeys, messages.MaxPayloadBytes)
	}
	return nil
}

// History returns the retained versions of a key that this data centre shows,
// newest first. A deletion is an Item that is not Found. If ctx has no deadline,
// the client's timeout applies to each page of versions.
func (s *Session) History(ctx context.Context, key []byte) ([]Item, error) {
	if failure := messages.CheckEntry(key, nil); failure != nil {
		return nil, &callError{failure: failure}
	}
	key = detach(key)
	var items []Item
	var last *messages.Item
	for {
		reply, err := call[*messages.HistoryReply](ctx, s.client, request{
			route: toKey(key),
			build: func(id uint64) messages.Correlated {
				return &messages.History{Id: id, Session: s.current(), Key: key, BeforeTime: last.GetTime(), BeforeOrigin: last.GetOrigin()}
			},
		})
		if err != nil {
			return nil, err
		}
		s.merge(reply.Session)
		for _, last = range reply.Items {
			items = append(items, newItem(key, last))
		}
		if !reply.More || len(reply.Items) == 0 {
			return items, nil
		}
	}
}
