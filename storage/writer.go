package storage

import (
	"errors"

	"github.com/tidwall/buntdb"
)

// batchWriter fills one BuntDB transaction, and tallies exactly what BuntDB
// will write for it: one item for each key touched, in its final form.
type batchWriter struct {
	tx    *buntdb.Tx
	items tally
	live  liveSize
	// ids lists the versions set so far, all between lowest and highest. They move
	// to the map only when a look-up falls in that range, which is rare.
	ids             []string
	lowest, highest string
	known           map[string]bool
}

func (w *batchWriter) apply(c change) error {
	for _, v := range c.add {
		if err := w.add(v); err != nil {
			return err
		}
	}
	for _, v := range c.remove {
		if err := w.remove(v.id); err != nil {
			return err
		}
	}
	if c.state == nil {
		return nil
	}
	state := string(c.state)
	w.items.add(setTally(stateKey, state))
	_, _, err := w.tx.Set(stateKey, state, nil)
	return err
}

func (w *batchWriter) add(v Version) error {
	previous, stored, err := w.tx.Set(v.id, v.body, nil)
	if err != nil {
		return err
	}
	if stored {
		// Putting the rare duplicate back is cheaper than looking before every Set.
		v.body = previous
		if _, _, err := w.tx.Set(v.id, v.body, nil); err != nil || w.hasSet(v.id) {
			return err
		}
	} else {
		w.live.count(v, 1)
	}
	w.items.add(setTally(v.id, v.body))
	w.ids = append(w.ids, v.id)
	if v.id > w.highest {
		w.highest = v.id
	}
	if w.lowest == "" || v.id < w.lowest {
		w.lowest = v.id
	}
	return nil
}

func (w *batchWriter) remove(id string) error {
	body, err := w.tx.Delete(id)
	if errors.Is(err, buntdb.ErrNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	if w.hasSet(id) {
		w.items.subtract(setTally(id, body))
	}
	w.items.add(delTally(id))
	w.live.count(Version{id, body}, -1)
	return nil
}

// hasSet reports whether this transaction has set id.
func (w *batchWriter) hasSet(id string) bool {
	if id < w.lowest || id > w.highest {
		return false
	}
	if w.known == nil {
		w.known = make(map[string]bool, len(w.ids))
	}
	for _, set := range w.ids[len(w.known):] {
		w.known[set] = true
	}
	return w.known[id]
}

// release lets go of the batch's versions, and keeps the buffer.
func (w *batchWriter) release() {
	clear(w.ids)
	*w = batchWriter{ids: w.ids[:0]}
}
