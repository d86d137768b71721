package transport

import (
	"crypto/x509"
	"encoding/base64"
	"errors"
	"log/slog"
	"net/http"

	"github.com/gentlerain-db/gentlerain/cluster/internal/access"
)

// basicAuthorization spells a user and password as HTTP does.
func basicAuthorization(user, password string) string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(user+":"+password))
}

// signIn decides whether the other end is who it says, before a frame is read.
func (c *connection) signIn(authorization []string) error {
	err := c.prove(authorization)
	if err != nil {
		c.endpoint.notices.warn("refused a sign-in", slog.String("from", c.socket.RemoteAddr().String()), slog.String("reason", err.Error()))
	}
	return err
}

func (c *connection) prove(authorization []string) (err error) {
	e := c.endpoint
	secured := e.options.TLS != nil
	switch {
	case secured && !c.by.encrypted:
		return denyf("this port speaks only TLS; connect with TLS, trusting the cluster's ca.pem")
	case !e.isNode && secured:
		// Only nodes bring answers, and only their certificates may serve.
		if err := access.Verify(c.by.chain, e.options.TLS.RootCAs, x509.ExtKeyUsageServerAuth); err != nil {
			return denyf("only a node may bring answers: %w; check that both ends trust one authority", err)
		}
		return nil
	case c.identity.node != "" && secured:
		return e.verifyNode(c.by.chain, c.identity.node)
	case c.identity.node != "" || e.options.Users == nil:
		return nil
	}
	name, password, given := (&http.Request{Header: http.Header{"Authorization": authorization}}).BasicAuth()
	if !given {
		return denyf("this cluster has users; give a user name and its password")
	}
	if c.user, err = e.options.Users.Authenticate(name, password); errors.Is(err, access.ErrDenied) {
		return denial{err}
	}
	return err
}

// sameClient verifies a dial back: answers go only to the holder of the key that asked.
func (c *connection) sameClient(chain []*x509.Certificate) error {
	if len(chain) == 0 || len(c.by.chain) == 0 || !chain[0].Equal(c.by.chain[0]) {
		return denyf("the client must show one certificate both when it dials and on its own port; get one with `gentlerain cert client`")
	}
	return nil
}
