package causal

import (
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

// windowBytes bounds what a link has sent and not had acknowledged. It fills a
// path of 80 ms round trip at 50 MB/s.
const windowBytes = 4 << 20

// Link decides what a partition sends to one replica. It keeps no versions and
// needs no timer: every heartbeat names where the last span ended, so the
// replica notices a loss, and the link starts again from the store.
type Link struct {
	// Datacenter is where the replica is.
	Datacenter string

	open    bool
	attempt uint32
	// sent is where the next span starts.
	sent     uint64
	newest   uint64
	pulling  bool
	inFlight []sentSpan
	bytes    int
}

type sentSpan struct {
	upTo  uint64
	bytes int
}

// Offer handles a tick's offer. It returns either a heartbeat for the replica
// or a request for the partition.
func (l *Link) Offer(o *peer.Offer) (*peer.Replicate, *peer.Pull) {
	if !o.Open {
		l.open = false
		return o.Header, nil
	}
	if !l.open || o.RefusedAttempt == l.attempt {
		*l = Link{Datacenter: l.Datacenter, open: true, attempt: max(l.attempt, o.RefusedAttempt) + 1}
	}
	l.sent, l.newest = max(l.sent, o.Acknowledged), o.NewestWrite
	for len(l.inFlight) > 0 && l.inFlight[0].upTo <= o.Acknowledged {
		l.bytes -= l.inFlight[0].bytes
		l.inFlight = l.inFlight[1:]
	}
	if pull := l.nextPull(); pull != nil {
		return nil, pull
	}
	heartbeat := o.Header
	heartbeat.After, heartbeat.Attempt = l.sent, l.attempt
	if l.newest <= l.sent && !l.pulling {
		l.sent = max(l.sent, o.Settled)
	}
	heartbeat.UpTo = l.sent
	return heartbeat, nil
}

// Span handles the partition's answer to a Pull. It returns the span to send,
// unless the link has started again since, and perhaps another request.
func (l *Link) Span(span *peer.Replicate) (*peer.Replicate, *peer.Pull) {
	l.pulling = false
	if !l.open || span.After != l.sent || span.UpTo <= span.After {
		return nil, nil
	}
	size := 0
	for _, v := range span.Versions {
		size += len(v.Key) + len(v.Value) + wireOverhead
	}
	span.Attempt, l.sent = l.attempt, span.UpTo
	l.inFlight, l.bytes = append(l.inFlight, sentSpan{span.UpTo, size}), l.bytes+size
	return span, l.nextPull()
}

func (l *Link) nextPull() *peer.Pull {
	if l.pulling || l.newest <= l.sent || l.bytes >= windowBytes {
		return nil
	}
	l.pulling = true
	return &peer.Pull{Datacenter: l.Datacenter, After: l.sent}
}
