package causal

import "time"

// idleAfter is how long a partition goes without work before it counts as idle.
const idleAfter = time.Second

// Idle reports whether the whole data centre has had nothing to do lately, so that
// ticks may come less often. A write anywhere ends that everywhere, as it replicates.
func (p *Partition) Idle() bool { return p.hasNoWork() && p.summary.GetIdle() }

func (p *Partition) hasNoWork() bool {
	return p.serving() && len(p.awaiting) == 0 && p.world.Uptime()-p.workedAt > idleAfter
}
