package load

import (
	"context"
	"slices"

	"github.com/gentlerain-db/gentlerain/cluster/client"
)

// Store opens a session. Each of its calls must end by itself, by a timeout.
type Store func() Session

// Session is one client of a store. A read of a missing key is client.ErrNotFound.
type Session interface {
	Get(ctx context.Context, key []byte) ([]byte, error)
	Put(ctx context.Context, key, value []byte) error
	Delete(ctx context.Context, key []byte) error
	// GetAll reads keys from one snapshot.
	GetAll(ctx context.Context, keys [][]byte) error
}

// Actors is the store behind a client of the actor port.
func Actors(connection *client.Client) Store {
	return func() Session { return actorSession{connection.NewSession()} }
}

type actorSession struct{ *client.Session }

func (s actorSession) GetAll(ctx context.Context, keys [][]byte) error {
	items, err := s.Transaction(ctx, keys...)
	if slices.ContainsFunc(items, func(item client.Item) bool { return !item.Found }) {
		return client.ErrNotFound
	}
	return err
}
