package cluster

import (
	"log/slog"
	"slices"

	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/cluster/internal/admin"
)

// routes is the HTTP port's whole table.
func (n *Node) routes() []admin.Route {
	return slices.Concat(
		admin.StatusRoutes(n.Status),
	)
}

// startHTTP opens the HTTP port, if the node has one.
func (n *Node) startHTTP(self config.Node, log *slog.Logger) (err error) {
	if self.HTTP == "" {
		return nil
	}
	n.http, err = admin.Start(admin.Options{
		Address: self.HTTP, TLS: n.tls, Users: n.users, Routes: n.routes(), Logger: log,
		Hosts: append([]string{self.HTTP, self.Actor}, self.Hosts...),
	})
	return err
}
