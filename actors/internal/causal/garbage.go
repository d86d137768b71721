package causal

import (
	"fmt"
	"time"

	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

const (
	// collectStep is the versions visited in one tick: about a millisecond's work,
	// and at the default Δ more than a partition can write meanwhile.
	collectStep = 4096
	// maxRemovals pauses collection while the disk is behind.
	maxRemovals = 8 * collectStep

	// pinLifetime is how long a scan or a feed may pause between pages.
	pinLifetime = 30 * time.Second
	// Past maxPins a reader gets none. It risks only an error, never a wrong answer.
	// Feeds stop at maxFeedPins, so that they cannot make a scan or a backup fail.
	maxPins     = 2 * maxFeedPins
	maxFeedPins = 1024

	// tightMemory is the share of the limit above which no optional history is kept.
	tightMemory = 0.8
	// tightFeedLag is how far behind a feed may then be, and how far it holds back other partitions.
	tightFeedLag = 2 * time.Second
)

// pin keeps a time readable for a reader that will come back.
type pin struct {
	time    hlc.Timestamp
	expires time.Duration
	// yields marks a feed's pin. A feed has no end, so a slow one would fill the
	// memory. The floor holds back partitions whose memory this one cannot see, so
	// it counts only tightFeedLag of the pin. Each partition keeps the rest if it can.
	yields bool
}

func (p *Partition) pin(id uint64, wanted pin) {
	room := maxPins
	if wanted.yields {
		room = maxFeedPins
	}
	if _, held := p.pins[id]; id != 0 && (held || len(p.pins) < room) {
		wanted.expires = p.world.Uptime() + pinLifetime
		p.pins[id] = wanted
	}
}

// floor is the oldest time that this partition may still need: from its
// replicas or for a read, now or after a crash.
func (p *Partition) floor() hlc.Timestamp {
	floor := hlc.Timestamp(p.saved.Stable)
	for _, m := range p.saved.Members {
		if m.Stage != peer.Stage_STAGE_RETIRED {
			floor = min(floor, hlc.Timestamp(m.Received))
		}
	}
	for _, r := range p.replicas {
		// If this folder is lost, the replicas that have its writes must still be able to pass them on.
		if r.active() {
			floor = min(floor, r.last.acknowledged)
		}
		if r.copyUntil != 0 && p.world.Uptime() < r.copyUntil {
			floor = min(floor, p.horizon)
		}
	}
	scans, feeds := p.oldestPins()
	return min(floor, scans, max(feeds, p.stable.Add(-tightFeedLag)))
}

// oldestPins returns the oldest times that scans and feeds hold, and drops the pins that have expired.
func (p *Partition) oldestPins() (scans, feeds hlc.Timestamp) {
	scans, feeds = hlc.Max, hlc.Max
	now := p.world.Uptime()
	for id, pin := range p.pins {
		switch {
		case now > pin.expires:
			delete(p.pins, id)
		case pin.yields:
			feeds = min(feeds, pin.time)
		default:
			scans = min(scans, pin.time)
		}
	}
	return scans, feeds
}

// collect moves the horizon, and forgets a little of what lies below it. The
// removals are saved by the batch that saves the horizon.
func (p *Partition) collect() {
	horizon := min(p.floor(), hlc.Timestamp(p.summary.GetFloor()))
	for _, r := range p.replicas {
		if r.active() {
			horizon = min(horizon, r.last.floor, r.received)
		}
	}
	if !p.memoryIsTight() {
		_, feeds := p.oldestPins()
		horizon = min(horizon, feeds, p.clock.Last().Add(-p.config.Retention))
	}
	p.horizon = max(p.horizon, horizon)
	if len(p.open.Remove) < maxRemovals {
		p.open.Remove, _ = p.index.Collect(p.horizon, collectStep, p.open.Remove)
	}
	if len(p.open.Remove) >= collectStep && !p.diskIsFull() {
		p.open.due = true
	}
}

func (p *Partition) memoryIsTight() bool {
	used, limit := p.world.Memory()
	return float64(used) >= tightMemory*float64(limit)
}

func (p *Partition) memoryIsFull() bool {
	used, limit := p.world.Memory()
	return used >= limit
}

func (p *Partition) outOfMemory() string {
	_, limit := p.world.Memory()
	return fmt.Sprintf("the node is at max_memory (%d MiB): %s; reads and deletes go on, and writes resume by themselves", limit>>20, p.whatHoldsMemory())
}

func (p *Partition) whatHoldsMemory() string {
	old := p.publicClock().Add(-2 * lagLimit)
	for _, r := range p.replicas {
		if r.active() && r.last.acknowledged < old {
			return fmt.Sprintf("data centre %s has yet to take a backlog of %d versions from partition %d, so bring it back or retire it",
				r.name, p.index.CountSince(p.config.Datacenter, r.last.acknowledged), p.config.Partition)
		}
	}
	if cause := p.heldBackBy(); cause != "" {
		return "garbage cannot be collected because of " + cause
	}
	for _, r := range p.replicas {
		if r.active() && r.last.floor < old {
			return fmt.Sprintf("data centre %s still needs old versions, so see its status", r.name)
		}
	}
	if p.horizon < old {
		return "a scan or a feed still needs old versions"
	}
	return "live data and the last second's writes fill it, so delete keys or raise max_memory"
}
