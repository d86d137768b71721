package cluster

import (
	"log/slog"

	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/cluster/internal/redis"
)

// startRedis opens the Redis port, if the node has one.
func (n *Node) startRedis(self config.Node, log *slog.Logger) (err error) {
	if self.Redis == "" {
		return nil
	}
	n.redis, err = redis.Start(redis.Options{
		Listen: self.Redis, TLS: n.tls, Users: n.users,
		System: n.endpoint.System(), Layout: n.actors.Layout, Status: n.Status, Logger: log,
	})
	return err
}
