package page

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/cluster/internal/admin"
	"github.com/gentlerain-db/gentlerain/cluster/internal/transport"
	"github.com/gentlerain-db/gentlerain/messages"
)

const (
	// maxVisits bounds the users who watch at once: each takes a client's place at every node.
	maxVisits = 16
	// idleLimit ends a visit, and forgets its password, once its pages are closed.
	idleLimit = 30 * time.Second
	// A silent node delays the picture by readPatience at most.
	readPatience   = 2 * time.Second
	changePatience = 10 * time.Second
)

// visit is one user's connections to the nodes, shared by all of that user's pages.
type visit struct {
	layout   *messages.Welcome
	endpoint *transport.Endpoint
	caller   *transport.Caller
	idle     *time.Timer
}

type visits struct {
	tls *tls.Config

	mu     sync.Mutex
	byUser map[string]*visit
	closed bool
	ending sync.WaitGroup
}

// of returns the visit of a request's user, whose password the port has checked.
func (all *visits) of(r *http.Request, layout *messages.Welcome) (*visit, error) {
	user := admin.UserOf(r)
	all.mu.Lock()
	defer all.mu.Unlock()
	if v := all.byUser[user.Name()]; v != nil && v.layout == layout {
		v.idle.Reset(idleLimit)
		return v, nil
	}
	// One from before a reload would go on dialling nodes that were removed.
	all.end(user.Name())
	if all.closed {
		return nil, errors.New("the node is shutting down; open another node's page")
	}
	if len(all.byUser) >= maxVisits {
		return nil, fmt.Errorf("%d users have this node's page open; open another node's", maxVisits)
	}
	options := transport.ClientOptions{TLS: all.tls}
	if user != nil {
		options.User, options.Password, _ = r.BasicAuth()
	}
	endpoint, err := transport.StartClient(options)
	if err != nil {
		return nil, err
	}
	v := &visit{layout: layout, endpoint: endpoint, caller: transport.NewCaller(endpoint.System())}
	v.idle = time.AfterFunc(idleLimit, func() {
		all.mu.Lock()
		defer all.mu.Unlock()
		if all.byUser[user.Name()] == v {
			all.end(user.Name())
		}
	})
	if all.byUser == nil {
		all.byUser = map[string]*visit{}
	}
	all.byUser[user.Name()] = v
	return v, nil
}

// end is called with the lock held.
func (all *visits) end(user string) {
	if v := all.byUser[user]; v != nil {
		delete(all.byUser, user)
		v.idle.Stop()
		all.ending.Go(func() {
			v.caller.Close()
			v.endpoint.Close()
		})
	}
}

func (all *visits) close() {
	all.mu.Lock()
	all.closed = true
	for user := range all.byUser {
		all.end(user)
	}
	all.mu.Unlock()
	all.ending.Wait()
}

// owner returns nil if the cluster has no such data centre.
func (v *visit) owner(datacenter string, partition int) *messages.NodeInfo {
	for _, node := range v.layout.Nodes {
		if node.Datacenter == datacenter && slices.Contains(node.Partitions, uint32(partition)) {
			return node
		}
	}
	return nil
}

// ask sends one request to an actor of a node. Its error is always a Failure.
func ask[Reply messages.Correlated](ctx context.Context, v *visit, patience time.Duration, node *messages.NodeInfo, name string, build func(id uint64) messages.Correlated) (Reply, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	answer, err := v.caller.Call(ctx, actor.NewPID(node.Address, name), build)
	reply, ok := answer.(Reply)
	switch {
	case errors.Is(err, transport.ErrNoAnswer):
		err = messages.Fail(0, messages.Code_CODE_OUTCOME_UNKNOWN, "node %s did not answer; check that it runs and can be reached", node.Name)
	case err == nil && !ok:
		err = messages.Fail(0, messages.Code_CODE_OUTCOME_UNKNOWN, "node %s answered with a %T; run one version on every node", node.Name, answer)
	}
	return reply, err
}
