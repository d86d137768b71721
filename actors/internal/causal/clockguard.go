package causal

import (
	"time"

	"github.com/gentlerain-db/gentlerain/messages/peer"
)

const (
	// ClockTolerance is how far a wall clock may be ahead of the others, or leap
	// ahead of itself, and still be believed. It is far above what NTP leaves.
	ClockTolerance = 5 * time.Second
	// reportLifetime is how long another node's reading counts.
	reportLifetime = 3 * time.Second
	// aloneAfter is how long a starting node waits for any other's reading.
	aloneAfter = 2 * time.Second
)

// ClockGuard decides whether a node's wall clock may be believed. Every hybrid
// clock follows the fastest wall clock, so one that is far ahead must be stopped
// at its own node. One that is behind does no harm, and is always believed.
//
// Wall times are durations since the Unix epoch, and the rest are uptimes.
type ClockGuard struct {
	reports map[string]ClockReading
	verdict ClockVerdict
	// confirmed is set once a majority has agreed with the clock.
	confirmed bool
	// storedAt is when the node was first seen to have a stored time.
	storedAt time.Duration
}

// ClockReading is another node's wall clock.
type ClockReading struct {
	// Base plus this node's uptime gives it.
	Base    time.Duration
	trusted bool
	at      time.Duration
}

// ClockVerdict says which time to use until the next one.
type ClockVerdict struct {
	// Decided is false while a starting node waits to hear another.
	Decided bool
	Trusted bool
	// base plus the uptime is the time by the monotonic clock, and fastest likewise
	// that of the fastest trusted clock among the others.
	base, fastest time.Duration
}

// Now returns the time to use, or zero if that is undecided. It catches a leap
// by itself, without waiting for the next verdict.
func (v *ClockVerdict) Now(wall, uptime time.Duration) time.Duration {
	switch steady := v.base + uptime; {
	case !v.Decided:
		return 0
	case v.Trusted && wall <= steady+ClockTolerance:
		return wall
	default:
		return steady
	}
}

// ClusterNow returns the later of Now and the fastest trusted clock elsewhere.
func (v *ClockVerdict) ClusterNow(wall, uptime time.Duration) time.Duration {
	return max(v.Now(wall, uptime), v.fastest+uptime)
}

// Hear notes another node's reading.
func (g *ClockGuard) Hear(report *peer.ClockReport, uptime time.Duration) {
	if g.reports == nil {
		g.reports = map[string]ClockReading{}
	}
	g.reports[report.Node] = ClockReading{time.Duration(report.Wall) - uptime, report.Trusted, uptime}
}

// Readings returns the other nodes' clocks, as of the last verdict. Do not change it.
func (g *ClockGuard) Readings() map[string]ClockReading { return g.reports }

// Judge gives a verdict on the wall clock. Stored is the time that the node's
// hybrid clocks have reached, or zero, and neighbours is how many nodes it
// would hear if all were in reach. A leap needs a majority of those: the ones
// that are in reach may share a bad time server.
func (g *ClockGuard) Judge(wall, uptime, stored time.Duration, neighbours int) ClockVerdict {
	if stored == 0 {
		g.storedAt = uptime
	}
	voters, agreeing, fastest := g.poll(wall, uptime, stored)
	v := &g.verdict
	steadyEnough := v.Decided && wall <= v.base+uptime+ClockTolerance
	outvoted := 2*(agreeing+1) <= voters+1
	switch {
	case 2*(agreeing+1) > neighbours+1:
		v.Decided, v.Trusted, v.base, g.confirmed = true, true, wall-uptime, true
	case steadyEnough && (g.confirmed || !outvoted):
		// It has not leapt: the others have fallen behind, or silent.
		v.Trusted = true
	case !g.confirmed && outvoted && fastest != 0:
		v.Decided, v.Trusted, v.base = true, false, fastest
	case v.Decided:
		v.Trusted, v.base = false, max(v.base, fastest)
	case wall <= stored+ClockTolerance || stored != 0 && uptime-g.storedAt >= aloneAfter:
		v.Decided, v.Trusted, v.base = true, true, wall-uptime
	}
	v.fastest = fastest
	return *v
}

// poll counts the other clocks, and those among them that are not far behind wall.
func (g *ClockGuard) poll(wall, uptime, stored time.Duration) (voters, agreeing int, fastest time.Duration) {
	for node, r := range g.reports {
		theirs := r.Base + uptime
		switch {
		case uptime-r.at > reportLifetime:
			delete(g.reports, node)
			continue
		case theirs >= wall-ClockTolerance:
			agreeing++
		case theirs < stored-ClockTolerance && (wall <= stored+maxClientLead || theirs < stored-ClockTolerance-maxClientLead):
			// It is behind what has already happened, so it is the wrong one. A client
			// may have moved the stored time a little, which excuses no great leap here.
			continue
		}
		if voters++; r.trusted {
			fastest = max(fastest, r.Base)
		}
	}
	return voters, agreeing, fastest
}
