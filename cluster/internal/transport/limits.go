package transport

import (
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/gentlerain-db/gentlerain/messages"
)

const (
	// frameBytes is where a frame is cut: well under the 4 MiB that a plain
	// Proto.Actor program accepts. A larger message travels alone.
	frameBytes = 1 << 20
	// maxFrameBytes leaves room for the names around the largest message.
	maxFrameBytes = messages.MaxMessageBytes + frameBytes
	// maxFrameEntries bounds what decoding a frame allocates. Proto.Actor sends 1,000 messages at most by default.
	maxFrameEntries = 64 << 10
	// itemOverhead is charged for each held message, so that tiny ones are bounded too.
	itemOverhead = 128
	// maxNameBytes is the longest actor name, address or system id that is kept.
	maxNameBytes = 512
	// maxSockets also counts peers, and sockets that have not said who they are.
	maxSockets = 4096
	// smallReplyBytes may always wait on a connection, however much other clients hold.
	smallReplyBytes = 64 << 10
	// freeIntakeBytes may always be on their way in from a client, so that small
	// requests never wait behind others' large ones.
	freeIntakeBytes = 128 << 10
	// windowBytes keeps a link with a 100 ms round trip busy at 80 MB/s.
	windowBytes = 8 << 20
	// bufferBytes lets one system call carry many small frames.
	bufferBytes = 64 << 10

	// Both ends of a stream send something every pulse, and give up after
	// silentPulses without a byte. Counting pulses rather than time keeps a
	// process that was itself paused from blaming the other end.
	pulse        = 400 * time.Millisecond
	silentPulses = 5

	firstBackoff     = 10 * time.Millisecond
	maxBackoff       = 250 * time.Millisecond
	handshakeTimeout = 2 * time.Second
	// signInTimeout leaves a busy node the time to check a password.
	signInTimeout = 8 * time.Second
	// dialBackTimeout is shorter than the handshake, so that the client hears why it failed.
	dialBackTimeout = 1500 * time.Millisecond
	// flushTimeout is how long an ended stream's last bytes may take to leave.
	flushTimeout = time.Second
	// idleTimeout ends sockets that open no stream, and probes plain Proto.Actor programs.
	idleTimeout = 10 * time.Second
)

// limits bounds what clients and dead links can make a process hold.
type limits struct {
	clients int64
	// Requests in flight: deep pipelines from a few clients, or a few from each of many.
	connectionRequests, nodeRequests int64
	// Bytes of requests, and apart from them of replies: a few of the largest messages.
	connectionBytes, nodeBytes int64
	// intakeBytes is for frames on their way in from all clients: several of the largest.
	intakeBytes int64
	// linkBytes is above all the replication windows of one link together.
	linkBytes int64
	// stall is how long a client may leave one frame of answers unread, or a large one of requests unfinished.
	stall time.Duration
	// answer is how long an actor may take, beyond the wait that a request asks for.
	answer time.Duration
}

var defaultLimits = limits{
	clients:            1024,
	connectionRequests: 8 << 10,
	nodeRequests:       64 << 10,
	connectionBytes:    64 << 20,
	nodeBytes:          256 << 20,
	intakeBytes:        128 << 20,
	linkBytes:          256 << 20,
	stall:              30 * time.Second,
	answer:             time.Minute,
}

// budget is what all of a node's clients hold together.
type budget struct {
	limits                                      limits
	clients, requests, requestBytes, replyBytes atomic.Int64
	intake                                      *semaphore.Weighted
}

// reserve adds amount to used, unless that would pass limit.
func reserve(used *atomic.Int64, amount, limit int64) bool {
	if used.Add(amount) > limit {
		used.Add(-amount)
		return false
	}
	return true
}

// overdrawn reports whether a connection's unread answers have passed the limits
// by so much that even refusals must wait.
func (b *budget) overdrawn(unread int64) bool {
	return unread > b.limits.connectionBytes+frameBytes ||
		(unread > smallReplyBytes && b.replyBytes.Load() > b.limits.nodeBytes+frameBytes)
}
