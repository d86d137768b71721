package cluster

import (
	"log/slog"
	"slices"

	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/cluster/internal/admin"
	"github.com/gentlerain-db/gentlerain/cluster/internal/metrics"
	"github.com/gentlerain-db/gentlerain/cluster/internal/page"
)

// httpPort is zero if the node has none.
type httpPort struct {
	server *admin.Server
	page   *page.Page
}

func (p httpPort) close() {
	p.server.Close()
	p.page.Close()
}

func (n *Node) allowsFaults() bool { return n.Status().Faults != nil }

// routes is the HTTP port's whole table.
func (n *Node) routes() []admin.Route {
	routes := slices.Concat(
		admin.StatusRoutes(n.Status),
		[]admin.Route{{Pattern: "GET /metrics", Needs: admin.SignedIn, Handle: metrics.Handler(n.Status, n.meter).ServeHTTP}},
		admin.ProfileRoutes(),
		n.http.page.Routes(),
	)
	if n.allowsFaults() {
		routes = append(routes, admin.FaultRoutes(n.Inject)...)
	}
	return routes
}

// startHTTP opens the HTTP port, if the node has one.
func (n *Node) startHTTP(self config.Node, log *slog.Logger) (err error) {
	if self.HTTP == "" {
		return nil
	}
	n.http.page = page.New(page.Options{Layout: n.actors.Layout, Status: n.Status, TLS: n.tls, Faults: n.allowsFaults()})
	n.http.server, err = admin.Start(admin.Options{
		Address: self.HTTP, TLS: n.tls, Users: n.users, Routes: n.routes(), Logger: log,
		Hosts: append([]string{self.HTTP, self.Actor}, self.Hosts...),
	})
	return err
}
