package redis

import (
	"bytes"

	"github.com/gentlerain-db/gentlerain/messages"
)

func read(c *connection, command *command, keys [][]byte) {
	if !c.failed(c.checkKeys(command, keys)) {
		r := c.join(command, c.routes.partitionOf(keys, 1), keys)
		r.keys = append(r.keys, keys...)
	}
}

// finishReads tries a run as one transaction. If that fails, each command goes
// alone, so that none fails for another's partition or for their size together.
func (c *connection) finishReads(r *run) {
	var items []*messages.Item
	if len(r.commands) > 1 {
		items, _ = c.fetch(r.partition, r.keys, false)
	}
	keys := r.keys
	for _, q := range r.commands {
		if items != nil {
			q.command.render(&c.out, items[:q.count])
			items = items[q.count:]
			continue
		}
		if own, failure := c.fetch(c.routes.partitionOf(keys[:q.count], 1), keys[:q.count], true); failure != nil {
			c.fail(spell(failure))
		} else {
			q.command.render(&c.out, own)
		}
		keys = keys[q.count:]
		c.release()
	}
	c.release()
}

// fetch reads keys from one snapshot.
func (c *connection) fetch(partition int, keys [][]byte, retry bool) ([]*messages.Item, *messages.Failure) {
	r := c.run
	var q request
	switch {
	case partition == anyPartition:
		m := &messages.Read{Keys: cloneKeys(keys)}
		q = request{m, &m.Id, &m.Session}
	case len(keys) == 1:
		r.get.Key = keys[0]
		q = request{&r.get, &r.get.Id, &r.get.Session}
	default:
		r.read.Keys = keys
		q = request{&r.read, &r.read.Id, &r.read.Session}
	}
	var answer reply
	var failure *messages.Failure
	if retry {
		answer, failure = c.call(partition, q)
	} else {
		answer, failure = c.attempt(partition, q)
	}
	switch answer := answer.(type) {
	case *messages.GetReply:
		r.item[0] = answer.Item
		return c.holdValues(r.item[:])
	case *messages.ReadReply:
		return c.holdValues(answer.Items)
	}
	return nil, failure
}

// holdValues charges for large values from other nodes. This node's are the
// store's own bytes, and cost nothing while a slow client reads them.
func (c *connection) holdValues(items []*messages.Item) ([]*messages.Item, *messages.Failure) {
	if c.routes.allLocal {
		return items, nil
	}
	size := 0
	for _, item := range items {
		size += len(item.GetValue())
	}
	if size > flushBytes {
		if failure := c.hold(size); failure != nil {
			return nil, failure
		}
	}
	return items, nil
}

// cloneKeys copies keys for the coordinator. It answers at the first failure,
// while other partitions may still be reading them.
func cloneKeys(keys [][]byte) [][]byte {
	joined, clones := bytes.Join(keys, nil), make([][]byte, len(keys))
	for i, key := range keys {
		clones[i], joined = joined[:len(key):len(key)], joined[len(key):]
	}
	return clones
}

func renderValue(w *writer, items []*messages.Item) { w.value(items[0]) }

func renderValues(w *writer, items []*messages.Item) {
	w.array(len(items))
	for _, item := range items {
		w.value(item)
	}
}

func renderCount(w *writer, items []*messages.Item) {
	count := 0
	for _, item := range items {
		if item.GetFound() {
			count++
		}
	}
	w.integer(count)
}

func renderLength(w *writer, items []*messages.Item) { w.integer(len(items[0].GetValue())) }

func renderType(w *writer, items []*messages.Item) {
	if items[0].GetFound() {
		w.status("string")
	} else {
		w.status("none")
	}
}

func renderTTL(w *writer, items []*messages.Item) {
	const neverExpires, missing = -1, -2
	if items[0].GetFound() {
		w.integer(neverExpires)
	} else {
		w.integer(missing)
	}
}
