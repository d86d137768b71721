package transport

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
)

var (
	errCut      = errors.New("the link is cut by an injected fault")
	errClosed   = errors.New("the process is shutting down")
	errRemoved  = errors.New("the node is no longer a peer")
	errStarting = errors.New("connecting")
)

// linkBroken tells Callers that messages to or from an address may have been lost.
type linkBroken struct {
	address string
	cause   error
}

// link sends to one address, and redials for as long as it lives.
type link struct {
	endpoint *Endpoint
	peer     Peer // a client knows only the address
	stop     context.CancelCauseFunc
	retry    chan struct{}

	mu sync.Mutex
	// out is nil while the link is down: messages are then refused, not held.
	out       *outbox
	connected bool
	problem   error
	refusal   string // why the peer's own connections are refused
	cut       bool
	ended     bool
	interrupt context.CancelCauseFunc // ends the current attempt or stream
}

// newLink is called with the endpoint's lock held.
func (e *Endpoint) newLink(peer Peer, cut bool) *link {
	ctx, stop := context.WithCancelCause(e.ctx)
	l := &link{endpoint: e, peer: peer, stop: stop, retry: make(chan struct{}, 1), cut: cut, problem: errCut}
	if !cut {
		l.out, l.problem = newOutbox(nil), errStarting
	}
	e.workers.Go(func() { l.run(ctx) })
	return l
}

func (l *link) unavailable(id uint64, cause error) *messages.Failure {
	name := l.peer.Address
	if l.peer.Node != "" {
		name = l.peer.Node + " at " + name
	}
	// A node's clients are not at fault when its peer is denied, and may retry.
	if isDenial(cause) && !l.endpoint.isNode {
		return messages.Fail(id, messages.Code_CODE_UNAUTHENTICATED, "cannot use node %s: %v", name, cause)
	}
	remedy := "; check that it runs and that the address is right"
	if isDenial(cause) || errors.Is(cause, errRefused) || errors.Is(cause, errCut) || errors.Is(cause, errClosed) || errors.Is(cause, errSilent) {
		remedy = ""
	}
	return messages.Fail(id, messages.Code_CODE_UNAVAILABLE, "cannot reach node %s: %v%s", name, cause, remedy)
}

func (l *link) send(next item) {
	e := l.endpoint
	if delay := e.delay.Load(); delay > 0 && l.peer.Datacenter != e.options.Datacenter {
		next.due = time.Now().Add(time.Duration(delay))
	}
	l.mu.Lock()
	down, problem := l.out == nil, l.problem
	full := !down && l.out.bytes.Load()+next.cost() > e.budget.limits.linkBytes
	if !down && !full {
		l.out.push(next)
	}
	l.mu.Unlock()
	switch {
	case full:
		e.notices.warn("dropped a message: its link's queue is full", slog.String("address", l.peer.Address))
		e.bounce(next, messages.Fail(next.id, messages.Code_CODE_OVERLOADED, "too much waits to be sent to %s; retry later", l.peer.Address))
	case down && next.isRequest:
		e.bounce(next, l.unavailable(next.id, problem))
	}
}

// trouble returns why the link drops messages, or nil if it takes them.
func (l *link) trouble() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.out != nil {
		return nil
	}
	return l.problem
}

// hurry redials at once, and holds messages meanwhile, because the peer is known to be back.
func (l *link) hurry() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.cut || l.ended || l.connected {
		return
	}
	if l.out == nil {
		l.out = newOutbox(nil)
	}
	signal(l.retry)
}

func (l *link) setCut(cut bool) {
	l.mu.Lock()
	changed := l.cut != cut
	l.cut = cut
	if changed && cut && l.interrupt != nil {
		l.interrupt(errCut)
	}
	l.mu.Unlock()
	switch {
	case changed && cut:
		signal(l.retry)
	case changed:
		l.hurry()
	}
}

func (l *link) run(ctx context.Context) {
	backoff := firstBackoff
	for ctx.Err() == nil {
		began := time.Now()
		err := l.attempt(ctx)
		if ctx.Err() != nil {
			break
		}
		l.goDown(err, false)
		if time.Since(began) > maxBackoff {
			backoff = firstBackoff
		}
		select {
		case <-ctx.Done():
		case <-l.retry:
		case <-time.After(backoff):
		}
		backoff = min(2*backoff, maxBackoff)
	}
	cause := context.Cause(ctx)
	if errors.Is(cause, context.Canceled) {
		cause = errClosed
	}
	l.goDown(cause, true)
}

// attempt connects, and returns when the stream has ended.
func (l *link) attempt(ctx context.Context) error {
	e := l.endpoint
	ctx, interrupt := context.WithCancelCause(ctx)
	defer interrupt(nil)
	l.mu.Lock()
	l.interrupt = interrupt
	cut := l.cut
	l.mu.Unlock()
	if cut {
		return errCut
	}
	timeout := handshakeTimeout
	if e.authorization != "" {
		timeout = signInTimeout
	}
	stream, err := e.dial(ctx, l.peer.Address, e.verifierOf(l.peer), e.introduction(l.peer.Node), timeout)
	if err != nil {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		return err
	}
	out := l.goUp()
	var workers sync.WaitGroup
	// A failed send ends the stream, and the reader then learns the cause.
	workers.Go(func() { _ = out.pump(ctx, stream) })
	workers.Go(func() {
		answers := inlet{endpoint: e, from: l.peer.Address, accept: e.acceptAnswer}
		for {
			frame, err := readFrame(stream)
			if err == nil {
				err = answers.deliver(frame)
			}
			if err != nil {
				interrupt(explain(err))
				return
			}
		}
	})
	err = stream.socket.watch(ctx, out)
	interrupt(err)
	stream.close()
	workers.Wait()
	return err
}

func (l *link) goUp() *outbox {
	l.mu.Lock()
	if l.out == nil {
		l.out = newOutbox(nil)
	}
	out := l.out
	l.connected, l.problem = true, nil
	l.mu.Unlock()
	l.report(slog.LevelInfo, "link is up")
	return out
}

func (l *link) goDown(cause error, ended bool) {
	e := l.endpoint
	l.mu.Lock()
	wasUp, changed := l.connected, l.problem == nil || l.problem.Error() != cause.Error()
	l.connected, l.problem, l.ended = false, cause, ended
	var unsent []item
	// After hurry, this failure is old news: what waits gets the next attempt.
	if l.out != nil && (wasUp || ended || l.cut || len(l.retry) == 0) {
		unsent, l.out = l.out.close(), nil
	}
	l.mu.Unlock()
	// These certainly did not leave, so they are answered before the rest are given up.
	for _, lost := range unsent {
		if lost.isRequest {
			e.bounce(lost, l.unavailable(lost.id, cause))
		}
	}
	if wasUp {
		e.system.EventStream.Publish(linkBroken{l.peer.Address, cause})
	}
	if changed && !ended {
		// A peer that has not started yet is no cause for alarm.
		level := slog.LevelInfo
		if wasUp || isDenial(cause) || errors.Is(cause, errRefused) {
			level = slog.LevelWarn
		}
		l.report(level, "link is down", slog.String("problem", cause.Error()))
	}
}

func (l *link) report(level slog.Level, event string, attrs ...slog.Attr) {
	if l.peer.Node != "" {
		attrs = append(attrs, slog.String("peer", l.peer.Node))
	}
	l.endpoint.log.LogAttrs(context.Background(), level, event, append(attrs, slog.String("address", l.peer.Address))...)
}

// noteRefusal records why the peer is refused, or "" if it is not, and reports whether that is news.
func (l *link) noteRefusal(reason string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	changed := l.refusal != reason
	l.refusal = reason
	return changed
}

func (l *link) status() *messages.LinkStatus {
	l.mu.Lock()
	defer l.mu.Unlock()
	status := &messages.LinkStatus{Node: l.peer.Node, Datacenter: l.peer.Datacenter}
	switch {
	case l.cut:
		status.Problem = errCut.Error()
	case l.connected && l.refusal != "":
		status.Problem = "refused: " + l.refusal
	case l.connected:
		status.Connected = true
	case l.refusal != "" && !errors.Is(l.problem, errRefused):
		status.Problem = l.problem.Error() + "; its last connection was refused: " + l.refusal
	default:
		status.Problem = l.problem.Error()
	}
	if status.Node == "" {
		status.Node = l.peer.Address
	}
	return status
}
