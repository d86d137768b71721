package load

import (
	"context"
	"crypto/tls"
	"errors"
	"slices"
	"time"

	"github.com/gomodule/redigo/redis"

	"github.com/gentlerain-db/gentlerain/cluster/client"
)

// RedisOptions says how to reach a Redis-protocol server.
type RedisOptions struct {
	Address        string
	TLS            *tls.Config
	User, Password string
	// Connections is how many are kept open, and Timeout limits each step of a call.
	Connections int
	Timeout     time.Duration
}

// Redis is a pool of connections. It speaks only what every Redis-protocol
// server does, and never retries, which would hide failures.
type Redis struct{ pool *redis.Pool }

// DialRedis returns a pool whose server has answered.
func DialRedis(ctx context.Context, o RedisOptions) (Redis, error) {
	r := Redis{&redis.Pool{MaxIdle: max(1, o.Connections), DialContext: func(ctx context.Context) (redis.Conn, error) {
		return redis.DialContext(ctx, "tcp", o.Address, redis.DialUseTLS(o.TLS != nil), redis.DialTLSConfig(o.TLS),
			redis.DialUsername(o.User), redis.DialPassword(o.Password),
			redis.DialConnectTimeout(o.Timeout), redis.DialReadTimeout(o.Timeout), redis.DialWriteTimeout(o.Timeout))
	}}}
	if _, err := r.do(ctx, "PING"); err != nil {
		return r, errors.Join(err, r.Close())
	}
	return r, nil
}

// Close closes the connections.
func (r Redis) Close() error { return r.pool.Close() }

// Store returns the server as a Store, whose sessions all share the pool.
func (r Redis) Store() Store { return func() Session { return r } }

func (r Redis) do(ctx context.Context, command string, args ...any) (any, error) {
	connection, err := r.pool.GetContext(ctx)
	if err != nil {
		return nil, err
	}
	reply, err := connection.Do(command, args...)
	_ = connection.Close() // It goes back to the pool, unless it has failed.
	return reply, err
}

// Get is GET.
func (r Redis) Get(ctx context.Context, key []byte) ([]byte, error) {
	value, err := redis.Bytes(r.do(ctx, "GET", key))
	if errors.Is(err, redis.ErrNil) {
		return nil, client.ErrNotFound
	}
	return value, err
}

// Put is SET.
func (r Redis) Put(ctx context.Context, key, value []byte) error {
	_, err := r.do(ctx, "SET", key, value)
	return err
}

// Delete is DEL.
func (r Redis) Delete(ctx context.Context, key []byte) error {
	_, err := r.do(ctx, "DEL", key)
	return err
}

// GetAll is MGET.
func (r Redis) GetAll(ctx context.Context, keys [][]byte) error {
	values, err := redis.Values(r.do(ctx, "MGET", redis.Args{}.AddFlat(keys)...))
	if slices.Contains(values, nil) {
		return client.ErrNotFound
	}
	return err
}

// PutAll is an MSET of keys to one value.
func (r Redis) PutAll(ctx context.Context, keys [][]byte, value []byte) error {
	var args redis.Args
	for _, key := range keys {
		args = args.Add(key, value)
	}
	_, err := r.do(ctx, "MSET", args...)
	return err
}
