// Package meter counts and times a node's requests and syncs. Recording takes a
// few atomic additions: no lock, allocation or lookup.
package meter

import (
	"sync"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
)

const (
	// A status gives rates and latencies since the oldest of the samples kept.
	sampleInterval = time.Second
	samplesKept    = 5
)

var origin = time.Now()

// Now reads the monotonic clock alone, at half the cost of time.Now.
func Now() time.Duration { return time.Since(origin) }

// Node holds one node's measurements.
type Node struct {
	Actor, Redis Port
	Sync         Histogram

	mu sync.Mutex
	// samples is oldest first, and never empty.
	samples []Reading
	sampler *time.Timer
}

// Reading is all that a Node had counted at one time.
type Reading struct {
	at       time.Duration
	Requests []Requests
	Sync     Distribution
}

// Start returns a Node that samples itself until Close.
func Start() *Node {
	n := &Node{}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.samples, n.sampler = []Reading{n.Read()}, time.AfterFunc(sampleInterval, n.sample)
	return n
}

func (n *Node) sample() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.samples = append(n.samples[max(0, len(n.samples)+1-samplesKept):], n.Read())
	if n.sampler != nil {
		n.sampler.Reset(sampleInterval)
	}
}

// Close ends the sampling.
func (n *Node) Close() {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.sampler != nil {
		n.sampler.Stop()
		n.sampler = nil
	}
}

// Read returns the totals since the start.
func (n *Node) Read() Reading {
	requests := n.Actor.read("actor", make([]Requests, 0, 2*operations))
	return Reading{at: Now(), Requests: n.Redis.read("redis", requests), Sync: n.Sync.read()}
}

// Describe adds the syncs, and each operation that has been used, to a status.
func (n *Node) Describe(status *messages.StatusReply) {
	n.mu.Lock()
	then := n.samples[0]
	n.mu.Unlock()
	now := n.Read()
	seconds := max(now.at-then.at, sampleInterval).Seconds()
	status.Syncs = timing(now.Sync, then.Sync, seconds)
	for i, r := range now.Requests {
		if r.Latency.Count() == 0 {
			continue
		}
		described := &messages.RequestStatus{Port: r.Port, Operation: r.Operation.String(), Timing: timing(r.Latency, then.Requests[i].Latency, seconds)}
		for code, count := range r.Errors {
			if count > 0 {
				recent := count - then.Requests[i].Errors[code]
				described.Errors = append(described.Errors, &messages.ErrorCount{Code: CodeName(code), Total: count, PerSecond: float64(recent) / seconds})
			}
		}
		status.Requests = append(status.Requests, described)
	}
}

func timing(now, then Distribution, seconds float64) *messages.Timing {
	recent := now.since(then)
	return &messages.Timing{
		Total: now.Count(), PerSecond: float64(recent.Count()) / seconds,
		MedianNanos: int64(recent.quantile(0.5)), P99Nanos: int64(recent.quantile(0.99)),
	}
}
