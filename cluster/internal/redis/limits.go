package redis

import (
	"sync/atomic"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
)

const (
	// maxArguments is an MSET of the most keys that one batch holds.
	maxArguments = 2*messages.MaxKeys + 1
	// maxInlineBytes is Redis's own limit on a command typed as one line.
	maxInlineBytes = 64 << 10
	// maxSkippedBytes is the longest argument that Redis takes. Up to it, an
	// argument that is too long is read and dropped; past it, the client is.
	maxSkippedBytes = 512 << 20

	// baseBufferBytes of input are every connection's own. It is also the largest
	// command that may come before AUTH.
	baseBufferBytes = 16 << 10
	// pipelineBufferBytes is how far the input grows so that a stream of small
	// writes shares fewer syncs.
	pipelineBufferBytes = 256 << 10
	// maxBufferBytes holds the largest command, its name and its framing.
	maxBufferBytes = messages.MaxPayloadBytes + 2<<20
	// keptEntries is the longest list of arguments or keys that a connection keeps for reuse.
	keptEntries = 1024
	// flushBytes of replies are sent without waiting for the pipeline's end.
	flushBytes = 32 << 10
	// maxListingBytes bounds a reply that is gathered from many pages.
	maxListingBytes = 64 << 20
	// entryOverhead is charged for each held piece, so that tiny ones are bounded too.
	entryOverhead = 64

	// retryLimit is how long a command waits for a link or a restarting actor.
	retryLimit = 2 * time.Second
	// answerLimit is how long an actor may take. It is far above any healthy sync.
	answerLimit = 15 * time.Second
)

// limits bounds what clients can make a node hold. Tests lower them.
type limits struct {
	connections int
	// requestBytes is the input buffers beyond their base: over a dozen of the largest commands.
	requestBytes int64
	// answerBytes is the large answers that are being written out.
	answerBytes int64
	// The replies that clients have not read. Past either limit a client is not
	// read from until it reads.
	unreadBytes, connectionUnreadBytes int64
	// stall is how long a client may take to sign in, to finish a large command,
	// or to read any of its replies.
	stall time.Duration
}

var defaultLimits = limits{
	connections:           10_000,
	requestBytes:          256 << 20,
	answerBytes:           256 << 20,
	unreadBytes:           256 << 20,
	connectionUnreadBytes: 64 << 20,
	stall:                 30 * time.Second,
}

// budget is memory that all connections share.
type budget struct {
	limit int64
	used  atomic.Int64
}

// take adds bytes to what a connection holds already, if there is room. The last
// quarter is kept for modest holders, so that a few hoarders cannot starve them.
func (b *budget) take(held, bytes int) bool {
	limit := b.limit
	if int64(held+bytes) > limit/64 {
		limit -= limit / 4
	}
	if b.used.Add(int64(bytes)) > limit {
		b.give(bytes)
		return false
	}
	return true
}

func (b *budget) give(bytes int) {
	if bytes != 0 {
		b.used.Add(-int64(bytes))
	}
}
