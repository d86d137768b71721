package redis

import (
	"bytes"
	"container/list"
	"math/rand/v2"
	"sync"
)

const (
	// maxCursors is two for each of 8,192 scans, and 64 MiB with the longest keys.
	maxCursors = 16 << 10
	// maxCursorID is exact in the floating-point numbers that JavaScript clients parse it into.
	maxCursorID = 1<<53 - 1
)

// cursors maps SCAN's integers to the keys at which scans go on. It belongs to the
// node, since a pool sends each page on any connection. Ids are random, so that
// one from another node or an earlier start is refused and not mistaken.
type cursors struct {
	mu     sync.Mutex
	byID   map[uint64]*list.Element
	oldest list.List
}

type cursor struct {
	id, previous uint64
	user         string
	next         []byte
}

// find returns where a scan goes on. Cursor 0 starts one.
func (t *cursors) find(id uint64, user string) (next []byte, known bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	element := t.byID[id]
	if element == nil || element.Value.(*cursor).user != user {
		return nil, id == 0
	}
	t.oldest.MoveToBack(element)
	return element.Value.(*cursor).next, true
}

// advance returns the cursor that follows from, or 0 if there is no next key. It
// keeps from, for a client that repeats a page, and drops the one before it, so
// that a long scan does not push out the others.
func (t *cursors) advance(from uint64, user string, next []byte) uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	if element := t.byID[from]; element != nil {
		t.drop(element.Value.(*cursor).previous)
	}
	if len(next) == 0 {
		return 0
	}
	if t.byID == nil {
		t.byID = map[uint64]*list.Element{}
	}
	if len(t.byID) >= maxCursors {
		t.drop(t.oldest.Front().Value.(*cursor).id)
	}
	var id uint64
	for id == 0 || t.byID[id] != nil {
		id = rand.Uint64N(maxCursorID)
	}
	t.byID[id] = t.oldest.PushBack(&cursor{id, from, user, bytes.Clone(next)})
	return id
}

func (t *cursors) drop(id uint64) {
	if element := t.byID[id]; element != nil {
		t.oldest.Remove(element)
		delete(t.byID, id)
	}
}
