package actors

import "time"

const (
	// maxGathering bounds what waiting for company can add to a write.
	maxGathering = 4 * time.Millisecond
	// crowd is the fewest writers for whom a batch waits.
	crowd = 4
)

// gathering makes syncs fewer and larger where partitions share a node, whose
// writers would otherwise be spread over many small ones. Those that a sync has
// just answered are likely to write again, so the next batch waits for them, but
// only as long as a sync of each other partition would take.
type gathering struct {
	// others is the number of the node's other partitions.
	others int
	// expected is how many writes were in the last batch or came during it.
	expected int
	// sealedAt and until are uptimes.
	sealedAt, until time.Duration
}

func (g *gathering) sealed(writes int, now time.Duration) { g.expected, g.sealedAt = writes, now }

func (g *gathering) committed(waiting int, now time.Duration) {
	g.expected += waiting
	g.until = now + min(time.Duration(g.others)*(now-g.sealedAt), maxGathering)
}

// wait returns how much longer a batch with this many writes should gather.
func (g *gathering) wait(writes int, now time.Duration) time.Duration {
	if writes == 0 || writes >= g.expected || g.expected < crowd {
		return 0
	}
	return max(0, g.until-now)
}
