package load

import (
	"context"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// fillClients is enough sessions to share each sync, however few the workload has.
const fillClients = 64

// Fill puts every key. It returns how many, from key 0, it may have written.
func Fill(ctx context.Context, store Store, workload Workload) (touched int, err error) {
	value := workload.Value()
	return eachKey(ctx, store, workload, func(ctx context.Context, session Session, key []byte) error {
		return session.Put(ctx, key, value)
	})
}

// Clear deletes every key.
func Clear(ctx context.Context, store Store, workload Workload) error {
	_, err := eachKey(ctx, store, workload, func(ctx context.Context, session Session, key []byte) error {
		return session.Delete(ctx, key)
	})
	return err
}

// eachKey stops at the first error, and lets the calls in flight end.
func eachKey(ctx context.Context, store Store, workload Workload, do func(context.Context, Session, []byte) error) (touched int, err error) {
	var taken atomic.Int64
	uncancelled := context.WithoutCancel(ctx)
	clients, ctx := errgroup.WithContext(ctx)
	for range max(fillClients, workload.Clients) {
		clients.Go(func() error {
			for session := store(); ctx.Err() == nil; workload.done() {
				number := int(taken.Add(1) - 1)
				if number >= workload.Keys {
					return nil
				}
				if err := do(uncancelled, session, workload.Key(number)); err != nil {
					return err
				}
			}
			return ctx.Err()
		})
	}
	err = clients.Wait()
	return min(int(taken.Load()), workload.Keys), err
}
