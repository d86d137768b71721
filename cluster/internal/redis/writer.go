package redis

import (
	"io"
	"strconv"

	"github.com/gentlerain-db/gentlerain/messages"
)

// writer encodes replies in RESP2 or RESP3. After a failed write it drops them.
type writer struct {
	to     io.Writer
	buffer []byte
	resp3  bool
	err    error
}

func (w *writer) flush() {
	w.send(w.buffer)
	w.buffer = w.buffer[:0]
}

func (w *writer) send(b []byte) {
	if len(b) > 0 && w.err == nil {
		_, w.err = w.to.Write(b)
	}
}

func (w *writer) endLine() {
	if w.buffer = append(w.buffer, '\r', '\n'); len(w.buffer) >= flushBytes {
		w.flush()
	}
}

func (w *writer) number(kind byte, n int) {
	w.buffer = strconv.AppendInt(append(w.buffer, kind), int64(n), 10)
	w.endLine()
}

func (w *writer) integer(n int) { w.number(':', n) }

func (w *writer) array(length int) { w.number('*', length) }

// pairs starts a map, which RESP2 spells as a flat array.
func (w *writer) pairs(count int) {
	if w.resp3 {
		w.number('%', count)
	} else {
		w.array(2 * count)
	}
}

func (w *writer) status(text string) {
	w.buffer = append(append(w.buffer, '+'), text...)
	w.endLine()
}

// failure blanks control characters: a line break in a user's text would forge a reply.
func (w *writer) failure(text string) {
	w.buffer = append(w.buffer, '-')
	for _, c := range []byte(text) {
		w.buffer = append(w.buffer, max(c, ' '))
	}
	w.endLine()
}

func (w *writer) null() {
	if w.resp3 {
		w.buffer = append(w.buffer, '_')
	} else {
		w.buffer = append(w.buffer, "$-1"...)
	}
	w.endLine()
}

func (w *writer) bulk(b []byte) {
	if w.number('$', len(b)); len(b) < flushBytes {
		w.buffer = append(w.buffer, b...)
	} else {
		w.flush()
		w.send(b)
	}
	w.endLine()
}

func (w *writer) texts(texts ...string) {
	for _, text := range texts {
		w.bulk([]byte(text))
	}
}

// document writes text that RESP3 clients show as it is.
func (w *writer) document(text string) {
	if !w.resp3 {
		w.texts(text)
		return
	}
	const format = "txt:"
	w.number('=', len(format)+len(text))
	w.buffer = append(append(w.buffer, format...), text...)
	w.endLine()
}

func (w *writer) value(item *messages.Item) {
	if item.GetFound() {
		w.bulk(item.Value)
	} else {
		w.null()
	}
}
