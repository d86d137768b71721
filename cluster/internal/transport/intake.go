package transport

import (
	"context"
	"encoding/binary"
	"net"
	"sync"
	"time"

	"google.golang.org/protobuf/types/known/emptypb"
)

// intake bounds the bytes that gRPC holds for all clients together. gRPC itself
// bounds them only for each stream, and takes in a whole frame before it shows
// it. So an intake sits below gRPC, notes the length that each frame announces,
// and reads on only once the node's budget has room for all of it. A client
// that waits for room holds only whole frames, so waiters cannot deadlock.
type intake struct {
	net.Conn
	endpoint *Endpoint
	socket   *socket
	ctx      context.Context
	cancel   context.CancelFunc
	// known is closed once the other end has signed in. Until then it gets only freeIntakeBytes.
	known   chan struct{}
	knowing sync.Once
	lengths lengthScanner

	mu sync.Mutex
	// held is announced and not yet delivered; paid is the part taken from the budget.
	held, paid int64
	// progressed is when paid last rose from zero, or a frame was delivered.
	progressed time.Time
	exempt     bool
}

func newIntake(e *Endpoint, conn net.Conn, under *socket) *intake {
	in := &intake{Conn: conn, endpoint: e, socket: under, known: make(chan struct{}), lengths: lengthScanner{skip: prefaceBytes}}
	in.ctx, in.cancel = context.WithCancel(e.ctx)
	return in
}

// signedIn lets the other end draw on the budget.
func (in *intake) signedIn() { in.knowing.Do(func() { close(in.known) }) }

// release stops counting: for a node, which must not queue behind clients, or at the end.
func (in *intake) release() {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.endpoint.budget.intake.Release(in.paid)
	in.exempt, in.paid = true, 0
}

func (in *intake) Close() error {
	in.cancel()
	err := in.Conn.Close()
	in.release()
	return err
}

func (in *intake) Read(buffer []byte) (int, error) {
	if err := in.pay(); err != nil {
		return 0, err
	}
	n, err := in.Conn.Read(buffer)
	if announced := in.lengths.scan(buffer[:n]); announced > 0 {
		in.mu.Lock()
		in.held += announced
		in.mu.Unlock()
	}
	return n, err
}

// owed is called with the lock held.
func (in *intake) owed() int64 {
	if in.exempt {
		return 0
	}
	return max(0, in.held-freeIntakeBytes-in.paid)
}

func (in *intake) pay() error {
	in.mu.Lock()
	owed := in.owed()
	in.mu.Unlock()
	if owed == 0 {
		return nil
	}
	in.socket.paused.Store(true)
	defer in.socket.paused.Store(false)
	select {
	case <-in.known:
	case <-in.ctx.Done():
	}
	pool := in.endpoint.budget.intake
	if err := pool.Acquire(in.ctx, owed); err != nil {
		return err
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	// Frames may have been delivered meanwhile.
	needed := min(owed, in.owed())
	pool.Release(owed - needed)
	if in.paid == 0 {
		in.progressed = time.Now()
	}
	in.paid += needed
	return nil
}

func (in *intake) delivered(bytes int64) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.held -= bytes
	if refund := min(in.paid, bytes); refund > 0 {
		in.endpoint.budget.intake.Release(refund)
		in.paid, in.progressed = in.paid-refund, time.Now()
	}
}

// stalled reports whether the client has held part of the budget for too long without finishing a frame.
func (in *intake) stalled(now time.Time) bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.paid > 0 && now.Sub(in.progressed) > in.endpoint.budget.limits.stall
}

// meteredStream counts a frame as delivered when the next is asked for.
type meteredStream struct {
	stream frameReceiver
	intake *intake
	last   int64
}

func (m *meteredStream) RecvMsg(message any) error {
	m.intake.delivered(m.last)
	m.last = 0
	err := m.stream.RecvMsg(message)
	if raw, ok := message.(*emptypb.Empty); ok && err == nil {
		m.last = messagePrefixBytes + int64(len(raw.ProtoReflect().GetUnknown()))
	}
	return err
}

const (
	prefaceBytes       = 24 // HTTP/2's greeting
	http2HeaderBytes   = 9  // length (3), type (1), flags (1), stream (4)
	http2Data          = 0
	messagePrefixBytes = 5 // gRPC's: compressed (1), length (4)
)

// lengthScanner finds the lengths of gRPC messages in HTTP/2's bytes. It takes
// every byte of DATA for part of some message, so a sender that confuses it is
// charged more than it sent, never less.
type lengthScanner struct {
	// What is left of the current HTTP/2 frame, by its type, and of the current message.
	skip, data, message int
	header, prefix      []byte
}

// scan returns the bytes of the messages that begin in chunk.
func (s *lengthScanner) scan(chunk []byte) (announced int64) {
	for len(chunk) > 0 {
		var n int
		switch {
		case s.skip > 0:
			n = min(len(chunk), s.skip)
			s.skip -= n
		case s.data == 0:
			n = min(len(chunk), http2HeaderBytes-len(s.header))
			if s.header = append(s.header, chunk[:n]...); len(s.header) == http2HeaderBytes {
				if length := int(binary.BigEndian.Uint32(s.header) >> 8); s.header[3] == http2Data {
					s.data = length
				} else {
					s.skip = length
				}
				s.header = s.header[:0]
			}
		case s.message > 0:
			n = min(len(chunk), s.data, s.message)
			s.data, s.message = s.data-n, s.message-n
		default:
			n = min(len(chunk), s.data, messagePrefixBytes-len(s.prefix))
			s.data -= n
			if s.prefix = append(s.prefix, chunk[:n]...); len(s.prefix) == messagePrefixBytes {
				// gRPC refuses a longer one at its prefix.
				s.message = int(min(binary.BigEndian.Uint32(s.prefix[1:]), maxFrameBytes))
				announced += int64(messagePrefixBytes + s.message)
				s.prefix = s.prefix[:0]
			}
		}
		chunk = chunk[n:]
	}
	return announced
}
