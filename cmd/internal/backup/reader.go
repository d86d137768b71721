package backup

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/gentlerain-db/gentlerain/messages"
)

// keyOrder holds records to the store's limits and to ascending keys.
type keyOrder struct{ last []byte }

func (o *keyOrder) admit(key, value []byte) error {
	if messages.CheckEntry(key, value) != nil {
		return fmt.Errorf("a key of %d bytes with a value of %d is outside the limits", len(key), len(value))
	}
	if bytes.Compare(key, o.last) <= 0 {
		return errors.New("the keys are out of order")
	}
	o.last = append(o.last[:0], key...)
	return nil
}

type reader struct {
	in *bufio.Reader
	// start and end are the offsets of the frame last read.
	start, end int64
	previous   []byte
	buffer     []byte
	order      keyOrder
	summary    Summary
}

// read passes each record to visit once its block has been verified. The
// slices are good only during the call. Only a nil error says the file is whole.
func read(ctx context.Context, in io.Reader, visit func(key, value []byte) error) (Summary, error) {
	r := &reader{in: bufio.NewReader(in)}
	if err := r.header(); err != nil {
		return Summary{}, err
	}
	for ctx.Err() == nil {
		kind, payload, err := r.frame()
		switch {
		case err != nil:
		case kind == kindBlock && len(payload) > 0:
			err = r.block(payload, visit)
		case kind == kindTrailer && len(payload) == trailerBytes:
			if err = r.trailer(payload); err == nil {
				return r.summary, nil
			}
		default:
			err = r.damaged("this is neither a block nor the trailer")
		}
		if err != nil {
			return Summary{}, err
		}
	}
	return Summary{}, context.Cause(ctx)
}

func (r *reader) header() error {
	if start, _ := r.in.Peek(len(magic)); string(start) != magic[:len(start)] { // fill reports a failed read.
		return errors.New("this is not a gentlerain backup; check which file was given, and unpack it if it is compressed")
	}
	r.previous = make([]byte, len(magic)+4)
	if err := r.fill(r.previous); err != nil {
		return err
	}
	switch version := binary.BigEndian.Uint32(r.previous[len(magic):]); {
	case version > formatVersion:
		return fmt.Errorf("the backup has format version %d but this release reads up to %d; upgrade gentlerain", version, formatVersion)
	case version == 0:
		return r.damaged("there is no format version 0")
	}
	kind, payload, err := r.frame()
	if err == nil && (kind != kindHeader || json.Unmarshal(payload, &r.summary.Header) != nil) {
		return r.damaged("the header does not parse")
	}
	return err
}

func (r *reader) frame() (kind byte, payload []byte, err error) {
	r.start = r.end
	var head [frameHeadBytes]byte
	if err := r.fill(head[:]); err != nil {
		return 0, nil, err
	}
	length := binary.BigEndian.Uint32(head[1:])
	if length > maxPayloadBytes {
		return 0, nil, r.damaged("the frame's length is impossible")
	}
	size := int(length) + sha256.Size
	r.buffer = slices.Grow(r.buffer[:0], size)[:size]
	if err := r.fill(r.buffer); err != nil {
		return 0, nil, err
	}
	payload = r.buffer[:length]
	if r.previous = checksum(r.previous, head[:], payload); !bytes.Equal(r.previous, r.buffer[length:]) {
		return 0, nil, r.damaged("the frame's checksum does not match")
	}
	return head[0], payload, nil
}

func (r *reader) block(rest []byte, visit func(key, value []byte) error) error {
	for len(rest) > 0 {
		if len(rest) < recordHeadBytes {
			return r.damaged("a record overruns its block")
		}
		keyEnd := recordHeadBytes + int64(binary.BigEndian.Uint32(rest))
		end := keyEnd + int64(binary.BigEndian.Uint32(rest[4:]))
		if end > int64(len(rest)) {
			return r.damaged("a record overruns its block")
		}
		key, value := rest[recordHeadBytes:keyEnd], rest[keyEnd:end]
		if err := r.order.admit(key, value); err != nil {
			return r.damaged(err.Error())
		}
		r.summary.Keys++
		r.summary.Bytes += end - recordHeadBytes
		if err := visit(key, value); err != nil {
			return err
		}
		rest = rest[end:]
	}
	return nil
}

func (r *reader) trailer(payload []byte) error {
	if binary.BigEndian.Uint64(payload) != uint64(r.summary.Keys) || binary.BigEndian.Uint64(payload[8:]) != uint64(r.summary.Bytes) {
		return r.damaged("the trailer's counts do not match the blocks")
	}
	r.start, r.summary.Checksum = r.end, hex.EncodeToString(r.previous)
	switch _, err := r.in.ReadByte(); {
	case err == nil:
		return r.damaged("data follows the trailer")
	case !errors.Is(err, io.EOF):
		return fmt.Errorf("cannot read the backup: %w", err)
	}
	return nil
}

func (r *reader) fill(buffer []byte) error {
	count, err := io.ReadFull(r.in, buffer)
	r.end += int64(count)
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("the backup is cut short or damaged: it ends at byte %d, before its trailer; use an intact copy", r.end)
	case err != nil:
		return fmt.Errorf("cannot read the backup: %w", err)
	}
	return nil
}

func (r *reader) damaged(how string) error {
	return fmt.Errorf("the backup is damaged from byte %d: %s; use an intact copy", r.start, how)
}
