package verify

import (
	"bytes"
	"context"
	"iter"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/gentlerain-db/gentlerain/cluster/client"
)

// memoryStore is one map that every data centre shares, and so is right until
// a test gives it a flaw.
type memoryStore struct {
	mutex sync.Mutex
	// chains holds each key's values, oldest first, with nil for a delete.
	chains map[string][][]byte
	flaw
}

type flaw struct {
	// apply returns the changes that take effect, and the answer to give.
	apply func(changes []client.Change) ([]client.Change, error)
	// show returns what a data centre shows of a key, or nil for nothing.
	show func(at view, key string, chain [][]byte) []byte
}

// view is both a data centre and any session in it.
type view struct {
	*memoryStore
	name     string
	scanning bool
}

func newMemoryStore(f flaw) (*memoryStore, []Datacenter) {
	store := &memoryStore{chains: map[string][][]byte{}, flaw: f}
	return store, []Datacenter{view{memoryStore: store, name: "east"}, view{memoryStore: store, name: "west"}}
}

func newest(chain [][]byte) []byte {
	if len(chain) == 0 {
		return nil
	}
	return chain[len(chain)-1]
}

func (v view) Name() string                                  { return v.name }
func (v view) Token() string                                 { return "" }
func (v view) NewSession() Session                           { return v }
func (v view) Move(context.Context, string) (Session, error) { return v, nil }

func (v view) Put(ctx context.Context, key, value []byte) error {
	return v.Batch(ctx, client.Change{Key: key, Value: value})
}

func (v view) Delete(ctx context.Context, key []byte) error {
	return v.Batch(ctx, client.Change{Key: key, Delete: true})
}

func (v view) Batch(_ context.Context, changes ...client.Change) (err error) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	if v.apply != nil {
		changes, err = v.apply(changes)
	}
	for _, change := range changes {
		v.chains[string(change.Key)] = append(v.chains[string(change.Key)], change.Value)
	}
	return err
}

func (v view) item(key []byte) client.Item {
	value := newest(v.chains[string(key)])
	if v.show != nil {
		value = v.show(v, string(key), v.chains[string(key)])
	}
	return client.Item{Key: key, Value: bytes.Clone(value), Found: value != nil}
}

func (v view) Get(ctx context.Context, key []byte) ([]byte, error) {
	items, err := v.Transaction(ctx, key)
	if !items[0].Found {
		err = client.ErrNotFound
	}
	return items[0].Value, err
}

func (v view) Snapshot(ctx context.Context, keys ...[]byte) ([]client.Item, error) {
	return v.Transaction(ctx, keys...)
}

func (v view) Transaction(_ context.Context, keys ...[]byte) (items []client.Item, _ error) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	for _, key := range keys {
		items = append(items, v.item(key))
	}
	return items, nil
}

func (v view) Scan(_ context.Context, options client.ScanOptions) iter.Seq2[client.Item, error] {
	v.scanning = true
	return func(yield func(client.Item, error) bool) {
		v.mutex.Lock()
		defer v.mutex.Unlock()
		for _, key := range slices.Sorted(maps.Keys(v.chains)) {
			if item := v.item([]byte(key)); strings.HasPrefix(key, string(options.Prefix)) && item.Found && !yield(item, nil) {
				return
			}
		}
	}
}
