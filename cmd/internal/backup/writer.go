package backup

import (
	"bufio"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
)

// writer encodes a backup. Until finish, what it has written is no valid file.
type writer struct {
	out      *bufio.Writer
	previous []byte
	block    []byte
	order    keyOrder
	summary  Summary
}

func newWriter(out io.Writer, header Header) (*writer, error) {
	payload, err := json.Marshal(header)
	if err != nil {
		return nil, err
	}
	w := &writer{out: bufio.NewWriter(out), previous: binary.BigEndian.AppendUint32([]byte(magic), formatVersion), summary: Summary{Header: header}}
	if _, err := w.out.Write(w.previous); err != nil {
		return nil, err
	}
	return w, w.frame(kindHeader, payload)
}

func (w *writer) add(key, value []byte) error {
	// Better to fail now than to leave a file that is refused on the day it is needed.
	if err := w.order.admit(key, value); err != nil {
		return fmt.Errorf("the cluster's scan is faulty: %w; report this as a bug", err)
	}
	w.block = binary.BigEndian.AppendUint32(w.block, uint32(len(key)))
	w.block = binary.BigEndian.AppendUint32(w.block, uint32(len(value)))
	w.block = append(append(w.block, key...), value...)
	w.summary.Keys++
	w.summary.Bytes += int64(len(key) + len(value))
	if len(w.block) < blockBytes {
		return nil
	}
	return w.endBlock()
}

func (w *writer) endBlock() error {
	block := w.block
	if w.block = w.block[:0]; len(block) == 0 {
		return nil
	}
	return w.frame(kindBlock, block)
}

func (w *writer) finish() (Summary, error) {
	if err := w.endBlock(); err != nil {
		return Summary{}, err
	}
	trailer := binary.BigEndian.AppendUint64(nil, uint64(w.summary.Keys))
	if err := w.frame(kindTrailer, binary.BigEndian.AppendUint64(trailer, uint64(w.summary.Bytes))); err != nil {
		return Summary{}, err
	}
	w.summary.Checksum = hex.EncodeToString(w.previous)
	return w.summary, w.out.Flush()
}

func (w *writer) frame(kind byte, payload []byte) error {
	head := binary.BigEndian.AppendUint32([]byte{kind}, uint32(len(payload)))
	w.previous = checksum(w.previous, head, payload)
	for _, part := range [][]byte{head, payload, w.previous} {
		if _, err := w.out.Write(part); err != nil {
			return err
		}
	}
	return nil
}
