package cluster

import (
	"crypto/tls"
	"log/slog"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/cluster/internal/access"
)

// renewalNotice is how long before its certificate expires a starting node warns of it.
const renewalNotice = 30 * 24 * time.Hour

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
	if err != nil {
		return nil, nil, err
	}
	if leaf := secured.Certificates[0].Leaf; leaf != nil && time.Until(leaf.NotAfter) < renewalNotice {
		log.Warn("the node's certificate expires soon; renew it with `gentlerain cert node`", "expires", leaf.NotAfter)
	}
	return users, secured, nil
}
