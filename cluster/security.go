package cluster

import (
	"crypto/tls"
	"log/slog"

	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/cluster/internal/access"
)

// loadSecurity returns what guards a node's ports. Either is nil if the cluster
// goes without. A port must clone the TLS configuration before it changes it.
func loadSecurity(cluster *config.Cluster, self config.Node, log *slog.Logger) (*access.Users, *tls.Config, error) {
	accounts := make([]access.Account, len(cluster.Users))
	for i, user := range cluster.Users {
		accounts[i] = access.Account(user)
	}
	users := access.NewUsers(accounts)
	if cluster.TLSCA == "" {
		if users != nil {
			log.Warn("the cluster has users but no TLS, so whoever reaches the actor port can pose as a node; set tls_ca")
		}
		return users, nil, nil
	}
	secured, err := access.LoadTLS(cluster.Name, self.Name, cluster.Path(cluster.TLSCA), cluster.Path(self.TLSCert), cluster.Path(self.TLSKey))
	return users, secured, err
}
