package cluster

import (
	"log/slog"

	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/cluster/internal/redis"
	"github.com/gentlerain-db/gentlerain/messages"
)

// startRedis opens the Redis port, if the node has one.
func (n *Node) startRedis(self config.Node, log *slog.Logger) error {
	if self.Redis == "" {
		return nil
	}
	server, err := redis.Start(redis.Options{
		Listen: self.Redis, TLS: n.tls, Users: n.users,
		System: n.endpoint.System(), Layout: n.actors.Layout, Status: n.Status, Meter: &n.meter.Redis, Logger: log,
	})
	n.redis.Store(server)
	return err
}

// redisStatus returns nil if the port is not open.
func (n *Node) redisStatus() *messages.RedisStatus {
	server := n.redis.Load()
	if server == nil {
		return nil
	}
	stats := server.Stats()
	return &messages.RedisStatus{
		Connections: uint64(stats.Connections), RejectedConnections: uint64(stats.Rejected),
		Commands: uint64(stats.Commands), Errors: uint64(stats.Errors),
	}
}
