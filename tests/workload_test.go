package tests

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/history"
)

const (
	// sharedKeys are few, so that sessions meet each other's writes.
	sharedKeys = 12
	// maxOperations bounds a workload whatever its test does.
	maxOperations = 300_000
)

// workload is concurrent sessions in every data centre, and their history.
type workload struct {
	t        *testing.T
	clients  []*client.Client
	recorder history.Recorder
	values   atomic.Int64
	answered atomic.Int64
	moves    atomic.Int64
	stop     context.CancelFunc
	workers  sync.WaitGroup

	mu sync.Mutex
	// acknowledged holds keys that are written once, so that none may be lost.
	acknowledged map[string]int64
}

type worker struct {
	*workload
	id      int
	session *client.Session
}

func startWorkload(t *testing.T, sessionsEach int, clients ...*client.Client) *workload {
	ctx, stop := context.WithTimeout(t.Context(), 5*patience)
	w := &workload{t: t, clients: clients, stop: stop, acknowledged: map[string]int64{}}
	t.Cleanup(func() { stop(); w.workers.Wait() })
	for id := range sessionsEach * len(clients) {
		session := &worker{w, id, clients[id%len(clients)].NewSession()}
		w.workers.Go(func() {
			for ctx.Err() == nil && w.answered.Load() < maxOperations {
				// A short deadline moves on to the keys of nodes that are up.
				step, cancel := context.WithTimeout(context.Background(), 300*time.Millisecond)
				session.step(step)
				cancel()
			}
		})
	}
	return w
}

func sharedKey(i int) string { return fmt.Sprintf("{%d}shared-%d", i/2, i) }

func (w *worker) step(ctx context.Context) {
	key := sharedKey(rand.IntN(sharedKeys))
	switch roll := rand.IntN(100); {
	case roll < 25:
		w.put(ctx, key)
	case roll < 35:
		own := fmt.Sprintf("once-%d", w.values.Add(1))
		if value, ok := w.put(ctx, own); ok {
			w.mu.Lock()
			w.acknowledged[own] = value
			w.mu.Unlock()
		}
	case roll < 38:
		w.wrote(w.session.Delete(ctx, []byte(key)), history.Access{Key: key, Delete: true})
	case roll < 48:
		w.batch(ctx)
	case roll < 68:
		w.transaction(ctx)
	case roll < 69:
		if moved, err := w.clients[rand.IntN(len(w.clients))].Move(ctx, w.session.Token()); w.succeeded(err) {
			w.session = moved
			w.moves.Add(1)
		}
	default:
		if value, err := read(ctx, w.session, key); w.succeeded(err) {
			w.recorder.Record(history.Op{Session: w.id, Kind: history.Read, Accesses: []history.Access{{Key: key, Value: value}}})
		}
	}
}

func (w *worker) put(ctx context.Context, key string) (int64, bool) {
	value := w.values.Add(1)
	return value, w.wrote(w.session.Put(ctx, []byte(key), strconv.AppendInt(nil, value, 10)), history.Access{Key: key, Value: value})
}

// batch writes the two shared keys of one tag.
func (w *worker) batch(ctx context.Context) {
	var changes []client.Change
	var accesses []history.Access
	first := 2 * rand.IntN(sharedKeys/2)
	for _, key := range []string{sharedKey(first), sharedKey(first + 1)} {
		value := w.values.Add(1)
		changes = append(changes, client.Change{Key: []byte(key), Value: strconv.AppendInt(nil, value, 10)})
		accesses = append(accesses, history.Access{Key: key, Value: value})
	}
	w.wrote(w.session.Batch(ctx, changes...), accesses...)
}

func (w *worker) transaction(ctx context.Context) {
	var keys [][]byte
	for _, i := range rand.Perm(sharedKeys)[:2+rand.IntN(4)] {
		keys = append(keys, []byte(sharedKey(i)))
	}
	items, err := w.session.Transaction(ctx, keys...)
	if !w.succeeded(err) {
		return
	}
	op := history.Op{Session: w.id, Kind: history.Read}
	for i, item := range items {
		access := history.Access{Key: string(keys[i])}
		if item.Found {
			access.Value, err = strconv.ParseInt(string(item.Value), 10, 64)
			if err != nil {
				w.t.Errorf("%s holds %q", keys[i], item.Value)
			}
		}
		op.Accesses = append(op.Accesses, access)
	}
	w.recorder.Record(op)
}

func (w *worker) wrote(err error, accesses ...history.Access) bool {
	if unknown := errors.Is(err, client.ErrOutcomeUnknown); err == nil || unknown {
		w.recorder.Record(history.Op{Session: w.id, Kind: history.Write, Accesses: accesses, Unknown: unknown})
	}
	return w.succeeded(err)
}

var faultErrors = []error{client.ErrUnavailable, client.ErrOutcomeUnknown, client.ErrNotStable, context.DeadlineExceeded}

// succeeded fails the test on any error that a fault does not explain.
func (w *worker) succeeded(err error) bool {
	if err == nil {
		w.answered.Add(1)
	} else if !slices.ContainsFunc(faultErrors, func(expected error) bool { return errors.Is(err, expected) }) {
		w.t.Errorf("session %d: %v", w.id, err)
		w.stop()
	}
	return err == nil
}

// read returns 0 for a missing key.
func read(ctx context.Context, session *client.Session, key string) (int64, error) {
	value, err := session.Get(ctx, []byte(key))
	if errors.Is(err, client.ErrNotFound) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	return strconv.ParseInt(string(value), 10, 64)
}

// advance waits until this many more operations have succeeded.
func (w *workload) advance(operations int64) {
	w.t.Helper()
	goal := min(w.answered.Load()+operations, maxOperations)
	eventually(w.t, func() error {
		if done := w.answered.Load(); done < goal {
			return fmt.Errorf("%d operations of %d are done", done, goal)
		}
		return nil
	})
}

// finish stops the sessions. It demands every acknowledged write everywhere,
// the same value of every key everywhere, and a causal history. Others are
// clients of data centres that had no session.
func (w *workload) finish(others ...*client.Client) {
	w.t.Helper()
	w.stop()
	w.workers.Wait()
	w.clients = append(w.clients, others...)
	for _, c := range w.clients {
		session := c.NewSession()
		for key, want := range w.acknowledged {
			eventually(w.t, func() error { return holds(w.t.Context(), session, key, want) })
		}
	}
	for i := range sharedKeys {
		eventually(w.t, func() error {
			want, err := read(w.t.Context(), w.clients[0].NewSession(), sharedKey(i))
			for _, c := range w.clients[1:] {
				err = errors.Join(err, holds(w.t.Context(), c.NewSession(), sharedKey(i), want))
			}
			return err
		})
	}
	ops := w.recorder.Ops()
	must(w.t, history.Check(ops))
	w.t.Logf("%d operations checked with %d moves, %d acknowledged keys found everywhere", len(ops), w.moves.Load(), len(w.acknowledged))
}

func holds(ctx context.Context, session *client.Session, key string, want int64) error {
	got, err := read(ctx, session, key)
	if err == nil && got != want {
		err = fmt.Errorf("%s is %d, want %d", key, got, want)
	}
	return err
}
