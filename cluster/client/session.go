package client

import (
	"bytes"
	"context"
	"sync"

	"github.com/gentlerain-db/gentlerain/messages"
)

// Session is a causal past within one data centre: each call sees the effects
// of the calls that returned before it began, and all of their causes. Sessions
// are cheap, hold nothing on the nodes, and need no closing.
type Session struct {
	client *Client

	mutex sync.Mutex
	past  messages.Session
}

// NewSession returns a session with no past.
func (c *Client) NewSession() *Session {
	// Naming the cluster and data centre from the start makes a node that has
	// taken over an address refuse even the first request.
	return &Session{client: c, past: messages.Session{Cluster: c.cluster, Datacenter: c.datacenter}}
}

// Token returns the session's past as printable text, for Resume and Move.
func (s *Session) Token() string { return s.current().Token() }

// Get returns a key's value, or ErrNotFound.
func (s *Session) Get(ctx context.Context, key []byte) ([]byte, error) {
	if failure := messages.CheckEntry(key, nil); failure != nil {
		return nil, &callError{failure: failure}
	}
	key = detach(key)
	reply, err := call[*messages.GetReply](ctx, s.client, request{
		route: toKey(key),
		build: func(id uint64) messages.Correlated { return &messages.Get{Id: id, Session: s.current(), Key: key} },
	})
	if err != nil {
		return nil, err
	}
	// A miss has causes too: the deletion, and whatever came before it.
	s.merge(reply.Session)
	if !reply.Item.GetFound() {
		return nil, ErrNotFound
	}
	if reply.Item.Value == nil {
		return []byte{}, nil
	}
	return reply.Item.Value, nil
}

// Put sets a key's value. When it returns nil, the write is on disk in this
// data centre and visible to every session here. An error matches either
// ErrNotApplied or ErrOutcomeUnknown.
func (s *Session) Put(ctx context.Context, key, value []byte) error {
	if failure := messages.CheckEntry(key, value); failure != nil {
		return &callError{failure: failure}
	}
	key, value = detach(key), detach(value)
	return s.write(ctx, key, func(id uint64) messages.Correlated {
		return &messages.Put{Id: id, Session: s.current(), Key: key, Value: value}
	})
}

// Delete removes a key, with the guarantees of Put. A missing key is no error.
func (s *Session) Delete(ctx context.Context, key []byte) error {
	if failure := messages.CheckEntry(key, nil); failure != nil {
		return &callError{failure: failure}
	}
	key = detach(key)
	return s.write(ctx, key, func(id uint64) messages.Correlated {
		return &messages.Delete{Id: id, Session: s.current(), Key: key}
	})
}

func (s *Session) write(ctx context.Context, key []byte, build func(id uint64) messages.Correlated) error {
	reply, err := call[*messages.WriteReply](ctx, s.client, request{route: toKey(key), build: build, write: true})
	if err == nil {
		s.merge(reply.Session)
	}
	return err
}

// detach copies the caller's bytes. A request is encoded on another goroutine,
// perhaps after a cancelled call has returned and its buffer has been reused.
func detach(buffer []byte) []byte { return bytes.Clone(buffer) }

func (s *Session) current() *messages.Session {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	past := &messages.Session{}
	past.Merge(&s.past)
	return past
}

func (s *Session) merge(learnt *messages.Session) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.past.Merge(learnt)
}
