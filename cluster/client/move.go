package client

import (
	"context"

	"github.com/gentlerain-db/gentlerain/messages"
)

// Resume continues the session that gave the token. It fails with
// ErrBadSession if the token is damaged or from another cluster, and with
// ErrWrongDatacenter if it is from another data centre: that takes a Move.
func (c *Client) Resume(token string) (*Session, error) {
	past, err := c.parseToken(token)
	if err != nil {
		return nil, err
	}
	if past.Datacenter != c.datacenter {
		return nil, failf(messages.Code_CODE_WRONG_DATACENTER, "the session belongs to data centre %q, and this is %q; use it in %[1]q, or move it here first with Client.Move", past.Datacenter, c.datacenter)
	}
	session := c.NewSession()
	session.merge(past)
	return session, nil
}

// Move continues here a session from any data centre of the cluster. It waits
// until this data centre shows all that the session has read or written (rule
// 9), and fails with ErrNotStable if ctx ends first. A token that is damaged or
// from another cluster is ErrBadSession. Whatever happens, the token stays good
// in its own data centre.
func (c *Client) Move(ctx context.Context, token string) (*Session, error) {
	past, err := c.parseToken(token)
	if err != nil {
		return nil, err
	}
	reply, err := call[*messages.AwaitReply](ctx, c, request{
		route: toAnyCoordinator,
		buildHeld: func(id uint64, waitMillis uint32) messages.Correlated {
			return &messages.Await{Id: id, Session: past, WaitMillis: waitMillis}
		},
	})
	if err != nil {
		return nil, err
	}
	// Await takes a session from anywhere, so it cannot notice by itself that
	// another data centre's node has taken over the address.
	if got := reply.Session.GetDatacenter(); got != c.datacenter {
		return nil, failf(messages.Code_CODE_WRONG_DATACENTER, "a node of data centre %q answered in place of %q; check the cluster's addresses, and dial again", got, c.datacenter)
	}
	session := c.NewSession()
	session.merge(reply.Session)
	return session, nil
}

// parseToken returns a session of this cluster.
func (c *Client) parseToken(token string) (*messages.Session, error) {
	past, err := messages.ParseToken(token)
	switch {
	case err != nil:
		return nil, failf(messages.Code_CODE_BAD_SESSION, "%v", err)
	case past.Cluster == "" && past.Datacenter == "" && past.DependencyTime == 0 && past.StableTime == 0:
		// A session that has done nothing belongs anywhere.
		return c.NewSession().current(), nil
	case past.Cluster != c.cluster:
		return nil, failf(messages.Code_CODE_BAD_SESSION, "the session is from cluster %q, and this is %q; connect to that cluster, or start a new session", past.Cluster, c.cluster)
	}
	return past, nil
}
