package cluster

import (
	"log/slog"
	"slices"

	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/cluster/internal/admin"
	"github.com/gentlerain-db/gentlerain/cluster/internal/metrics"
)

// httpPort is zero if the node has none.
type httpPort struct{ server *admin.Server }

func (p httpPort) close() { p.server.Close() }

// routes is the HTTP port's whole table.
func (n *Node) routes() []admin.Route {
	return slices.Concat(
		admin.StatusRoutes(n.Status),
		n.faultRoutes(),
		admin.ProfileRoutes(),
		[]admin.Route{{Pattern: "GET /metrics", Needs: admin.SignedIn, Handle: metrics.Handler(n.Status, n.meter).ServeHTTP}},
	)
}

func (n *Node) faultRoutes() []admin.Route {
	if n.Status().Faults == nil {
		return nil
	}
	return admin.FaultRoutes(n.Inject)
}

// startHTTP opens the HTTP port, if the node has one.
func (n *Node) startHTTP(self config.Node, log *slog.Logger) (err error) {
	if self.HTTP == "" {
		return nil
	}
	n.http.server, err = admin.Start(admin.Options{
		Address: self.HTTP, TLS: n.tls, Users: n.users, Routes: n.routes(), Logger: log,
		Hosts: append([]string{self.HTTP, self.Actor}, self.Hosts...),
	})
	return err
}
