package verify

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/history"
)

// worker is one session, which runs one operation at a time.
type worker struct {
	*run
	id      int
	random  *rand.Rand
	home    Datacenter
	session Session
	// acknowledged holds the values of its write-once keys.
	acknowledged []int64
}

// mix gives each kind of operation its share in a hundred. Moves are rare
// because each waits for another data centre.
var mix = []struct {
	kind  string
	share int
	do    func(*worker, context.Context) error
}{
	{"get", 30, (*worker).get},
	{"put", 20, (*worker).put},
	{"put", 5, (*worker).putOnce},
	{"delete", 4, (*worker).delete},
	{"batch", 10, (*worker).batch},
	{"transaction", 18, (*worker).transaction},
	{"snapshot", 8, (*worker).snapshot},
	{"scan", 4, (*worker).scan},
	{"move", 1, (*worker).move},
}

// passing are the errors that a fault or a busy cluster explains.
var passing = []error{client.ErrUnavailable, client.ErrOverloaded, client.ErrOutcomeUnknown, client.ErrNotStable, client.ErrTooOld, context.DeadlineExceeded}

func isPassing(err error) bool {
	return slices.ContainsFunc(passing, func(kind error) bool { return errors.Is(err, kind) })
}

func (w *worker) step(ctx context.Context) {
	w.gate.RLock()
	defer w.gate.RUnlock()
	ctx, cancel := context.WithTimeout(ctx, w.timeout())
	defer cancel()
	chosen := 0
	for roll := w.random.IntN(100); roll >= mix[chosen].share; chosen++ {
		roll -= mix[chosen].share
	}
	switch err := mix[chosen].do(w, ctx); {
	case err == nil:
		w.answers.Add(1)
		w.count(w.result.Answered, mix[chosen].kind)
	case isPassing(err):
		w.mutex.Lock()
		w.result.Failed++
		w.mutex.Unlock()
	default:
		w.abandon(fmt.Errorf("a %s of session %d in %s failed: %w", mix[chosen].kind, w.id, w.home.Name(), err))
	}
}

func (w *worker) put(ctx context.Context) error {
	return w.write(ctx, sharedNames[w.random.IntN(sharedKeys)], w.numbers.Add(1))
}

func (w *worker) write(ctx context.Context, name string, value int64) error {
	return w.wrote(w.session.Put(ctx, w.keys.key(name), encode(value)), history.Access{Key: name, Value: value})
}

// putOnce also demands what no history can: that a stranger in the same data
// centre sees an acknowledged write at once.
func (w *worker) putOnce(ctx context.Context) error {
	value := w.numbers.Add(1)
	name := onceName(value)
	if err := w.write(ctx, name, value); err != nil {
		return err
	}
	w.acknowledged = append(w.acknowledged, value)
	got, err := w.home.NewSession().Get(ctx, w.keys.key(name))
	if errors.Is(err, client.ErrNotFound) || err == nil && !bytes.Equal(got, encode(value)) {
		w.violate("HiddenWrite: %s acknowledged %q=%d, and then did not show it to a new session", w.home.Name(), name, value)
	}
	return nil
}

func (w *worker) delete(ctx context.Context) error {
	name := sharedNames[w.random.IntN(groups)*groupSize+groupSize-1]
	return w.wrote(w.session.Delete(ctx, w.keys.key(name)), history.Access{Key: name, Delete: true})
}

func (w *worker) batch(ctx context.Context) error {
	var changes []client.Change
	var accesses []history.Access
	first := w.random.IntN(groups) * groupSize
	for _, i := range w.random.Perm(groupSize)[:2+w.random.IntN(groupSize-1)] {
		access := history.Access{Key: sharedNames[first+i], Delete: deletable(first+i) && w.random.IntN(2) == 0}
		change := client.Change{Key: w.keys.key(access.Key), Delete: access.Delete}
		if !access.Delete {
			access.Value = w.numbers.Add(1)
			change.Value = encode(access.Value)
		}
		changes, accesses = append(changes, change), append(accesses, access)
	}
	return w.wrote(w.session.Batch(ctx, changes...), accesses...)
}

// wrote leaves out a write that was refused, so that a read of it is a violation.
func (w *worker) wrote(err error, accesses ...history.Access) error {
	if !errors.Is(err, client.ErrNotApplied) {
		w.recorder.Record(history.Op{Session: w.id, Kind: history.Write, Accesses: accesses, Unknown: err != nil})
	}
	return err
}

func (w *worker) get(ctx context.Context) error {
	name := sharedNames[w.random.IntN(sharedKeys)]
	value, err := w.session.Get(ctx, w.keys.key(name))
	if err != nil && !errors.Is(err, client.ErrNotFound) {
		return err
	}
	w.saw(w.id, []string{name}, []client.Item{{Value: value, Found: err == nil}})
	return nil
}

func (w *worker) transaction(ctx context.Context) error {
	_, err := w.readMany(ctx, w.id, w.session.Transaction, w.someNames())
	return err
}

// snapshot is recorded under a second session, as it may miss the first one's
// past. It must still be causally closed, and never go back on the one before.
func (w *worker) snapshot(ctx context.Context) error {
	_, err := w.readMany(ctx, w.Sessions+w.id, w.session.Snapshot, w.someNames())
	return err
}

func (w *worker) someNames() (names []string) {
	for _, i := range w.random.Perm(sharedKeys)[:2+w.random.IntN(5)] {
		names = append(names, sharedNames[i])
	}
	return names
}

func (w *worker) readMany(ctx context.Context, session int, read func(context.Context, ...[]byte) ([]client.Item, error), names []string) ([]history.Access, error) {
	keys := make([][]byte, len(names))
	for i, name := range names {
		keys[i] = w.keys.key(name)
	}
	items, err := read(ctx, keys...)
	if err != nil {
		return nil, err
	}
	return w.saw(session, names, items), nil
}

// scan uses small pages, so that writes fall between them.
func (w *worker) scan(ctx context.Context) error {
	items, next := make([]client.Item, sharedKeys), 0
	for item, err := range w.session.Scan(ctx, client.ScanOptions{Prefix: w.keys.key(sharedPrefix), PageSize: 4 + w.random.IntN(sharedKeys)}) {
		if err != nil {
			return err
		}
		at := slices.IndexFunc(sharedNames[next:], func(name string) bool { return bytes.Equal(item.Key, w.keys.key(name)) })
		if at < 0 {
			w.violate("BadScan: a scan in %s listed %.100q twice, out of order, or though nobody wrote it", w.home.Name(), item.Key)
			return nil
		}
		items[next+at], next = item, next+at+1
	}
	w.saw(w.id, sharedNames, items)
	return nil
}

func (w *worker) saw(session int, names []string, items []client.Item) []history.Access {
	accesses := make([]history.Access, len(names))
	for i, item := range items {
		if accesses[i].Key = names[i]; !item.Found {
			continue
		}
		value, err := strconv.ParseInt(string(item.Value), 10, 64)
		if err != nil || value <= 0 {
			w.violate("GarbledValue: %q held %.64q in %s", names[i], item.Value, w.home.Name())
			value = w.numbers.Add(1) // Nobody writes this, so the history shows the violation too.
		}
		accesses[i].Value = value
	}
	w.recorder.Record(history.Op{Session: session, Kind: history.Read, Accesses: accesses})
	return accesses
}

func (w *worker) move(ctx context.Context) error {
	return w.moveTo(ctx, w.datacenters[w.random.IntN(len(w.datacenters))])
}

func (w *worker) moveTo(ctx context.Context, datacenter Datacenter) error {
	moved, err := datacenter.Move(ctx, w.session.Token())
	if err == nil {
		w.home, w.session = datacenter, moved
	}
	return err
}
