package client

import (
	"context"
	"errors"

	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/messages"
)

// Inject injects faults into the named node, in any data centre, and returns
// those now in force there. What fault leaves out stays as it is, and its Id is
// ignored. A crash is sent at most once, like a write.
//
// It fails with ErrForbidden unless the node allows faults and, in a cluster
// with users, the client is an administrator.
func (c *Client) Inject(ctx context.Context, node string, fault *messages.Fault) (*messages.Faults, error) {
	reply, err := call[*messages.FaultReply](ctx, c, request{
		route: toSupervisor(node),
		build: func(id uint64) messages.Correlated {
			numbered := &messages.Fault{}
			proto.Merge(numbered, fault)
			numbered.Id = id
			return numbered
		},
		write: fault.GetCrash() != "",
	})
	if failed, ok := errors.AsType[*callError](err); ok && errors.Is(err, ErrOutcomeUnknown) {
		unknown := failf(failed.failure.Code, "node %s did not confirm the crash, which may or may not have happened; its status counts each actor's restarts", node)
		unknown.ended = failed.ended
		return nil, unknown
	}
	return reply.GetFaults(), err
}

// Reload makes the named node read its cluster file again, to learn of nodes
// that were added, moved or removed. Any other change is refused with
// ErrInvalid, and the node carries on as it was. It is for administrators.
func (c *Client) Reload(ctx context.Context, node string) error {
	_, err := call[*messages.Done](ctx, c, request{
		route: toSupervisor(node),
		build: func(id uint64) messages.Correlated { return &messages.Reload{Id: id} },
	})
	return err
}

// Retire tells the named node to begin retiring another data centre, which
// cannot be undone. The word spreads by itself once it is on disk: ask again
// until Status shows that data centre as "retiring". The retirement is over when
// every partition shows it as "retired". It is for administrators.
func (c *Client) Retire(ctx context.Context, node, datacenter string) error {
	_, err := call[*messages.Done](ctx, c, request{
		route: toSupervisor(node),
		build: func(id uint64) messages.Correlated { return &messages.Retire{Id: id, Datacenter: datacenter} },
	})
	return err
}

func toSupervisor(node string) func(*routes) (target, error) {
	return func(r *routes) (target, error) { return r.actorOn(node, messages.SupervisorName) }
}
