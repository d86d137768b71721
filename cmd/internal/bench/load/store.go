package load

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"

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

// Redis is the store behind a pool from DialRedis.
func Redis(pool *redis.Client) Store {
	return func() Session { return redisSession{pool} }
}

type redisSession struct{ pool *redis.Client }

func (s redisSession) Get(ctx context.Context, key []byte) ([]byte, error) {
	value, err := s.pool.Get(ctx, string(key)).Bytes()
	if errors.Is(err, redis.Nil) {
		return nil, client.ErrNotFound
	}
	return value, err
}

func (s redisSession) Put(ctx context.Context, key, value []byte) error {
	return s.pool.Set(ctx, string(key), value, 0).Err()
}

func (s redisSession) Delete(ctx context.Context, key []byte) error {
	return s.pool.Del(ctx, string(key)).Err()
}

func (s redisSession) GetAll(ctx context.Context, keys [][]byte) error {
	names := make([]string, len(keys))
	for i, key := range keys {
		names[i] = string(key)
	}
	values, err := s.pool.MGet(ctx, names...).Result()
	if slices.Contains(values, nil) {
		return client.ErrNotFound
	}
	return err
}

// DialRedis returns a pool whose server has answered. It speaks only what
// every Redis-protocol server does, and never retries, which would hide failures.
func DialRedis(ctx context.Context, options redis.Options) (*redis.Client, error) {
	silenceRedis()
	options.Protocol, options.DisableIdentity = 2, true
	options.MaxRetries, options.DialerRetries = -1, 1
	pool := redis.NewClient(&options)
	if err := pool.Ping(ctx).Err(); err != nil {
		return nil, errors.Join(err, pool.Close())
	}
	return pool, nil
}

// silenceRedis stops the library from logging the errors that it also returns.
var silenceRedis = sync.OnceFunc(logging.Disable)
