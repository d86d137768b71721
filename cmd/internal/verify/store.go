package verify

import (
	"context"
	"iter"

	"github.com/gentlerain-db/gentlerain/cluster/client"
)

// Datacenter is one data centre of the store that is judged.
type Datacenter interface {
	Name() string
	NewSession() Session
	Move(ctx context.Context, token string) (Session, error)
}

// Session is what the workload uses of a client.Session.
type Session interface {
	Token() string
	Get(ctx context.Context, key []byte) ([]byte, error)
	Put(ctx context.Context, key, value []byte) error
	Delete(ctx context.Context, key []byte) error
	Batch(ctx context.Context, changes ...client.Change) error
	Transaction(ctx context.Context, keys ...[]byte) ([]client.Item, error)
	Snapshot(ctx context.Context, keys ...[]byte) ([]client.Item, error)
	Scan(ctx context.Context, options client.ScanOptions) iter.Seq2[client.Item, error]
}

// Through returns the data centre that a client is connected to.
func Through(c *client.Client) Datacenter { return connected{c} }

type connected struct{ client *client.Client }

func (c connected) Name() string        { return c.client.Datacenter() }
func (c connected) NewSession() Session { return c.client.NewSession() }

func (c connected) Move(ctx context.Context, token string) (Session, error) {
	session, err := c.client.Move(ctx, token)
	if err != nil {
		return nil, err
	}
	return session, nil
}
