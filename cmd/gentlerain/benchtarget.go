package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"

	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/load"
)

// spareConnections serve the filling and the visibility probe, beside the workload's clients.
const spareConnections = 64

// benchTarget is the store that bench drives, and perhaps a replica that it watches.
type benchTarget struct {
	name          string
	local, remote load.Store
	connections   []io.Closer
}

func (t *benchTarget) close() {
	for _, connection := range t.connections {
		_ = connection.Close() // Every call has ended.
	}
}

func (f *benchFlags) connect(ctx context.Context) (*benchTarget, error) {
	ctx, cancel := context.WithTimeout(ctx, f.timeout)
	defer cancel()
	target, connect := &benchTarget{}, f.connectActors
	if f.redis != "" {
		connect = f.connectRedis
	}
	if err := connect(ctx, target); err != nil {
		target.close()
		return nil, err
	}
	return target, nil
}

func (f *benchFlags) connectActors(ctx context.Context, target *benchTarget) error {
	local, err := f.dial(ctx)
	if err != nil {
		return err
	}
	target.connections, target.local = append(target.connections, local), load.Actors(local)
	target.name = fmt.Sprintf("data centre %s of cluster %s", local.Datacenter(), local.Topology().Cluster)
	switch f.remote {
	case "":
		return nil
	case local.Datacenter():
		return fmt.Errorf("--remote is %s, where the writes go; name another data centre", f.remote)
	}
	elsewhere := f.connectionFlags
	elsewhere.datacenter = f.remote
	remote, err := elsewhere.dial(ctx)
	if err != nil {
		return err
	}
	target.connections, target.remote = append(target.connections, remote), load.Actors(remote)
	return nil
}

func (f *benchFlags) connectRedis(ctx context.Context, target *benchTarget) (err error) {
	options := load.RedisOptions{Connections: f.workload.Clients + spareConnections, Timeout: f.timeout}
	if options.TLS, err = f.credentials.trust(nil); err != nil {
		return err
	}
	// Unlike the actor port, Redis takes a password without a user.
	options.User, options.Password = cmp.Or(f.credentials.user, os.Getenv(userVariable)), os.Getenv(passwordVariable)
	if path := f.credentials.passwordPath; path != "" {
		if options.Password, err = readPasswordFile(path); err != nil {
			return err
		}
	}
	dial := func(flag, address string) (load.Store, error) {
		options.Address = address
		pool, err := load.DialRedis(ctx, options)
		if err != nil {
			return nil, fmt.Errorf("cannot use the server at %s: %w; check %s (host:port), --tls-ca, --user and --password-file", address, err, flag)
		}
		target.connections = append(target.connections, pool)
		return pool.Store(), nil
	}
	target.name = "the Redis-protocol server at " + f.redis
	if target.local, err = dial("--redis", f.redis); err == nil && f.remote != "" {
		target.remote, err = dial("--remote", f.remote)
	}
	return err
}
