package actors

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

const (
	clockName = "clock"
	// A node tells its time every clockInterval, and sooner while it waits for a verdict.
	clockInterval      = 250 * time.Millisecond
	eagerClockInterval = 10 * time.Millisecond
	eagerClockLimit    = 5 * time.Second
	// clockReach is how many nodes on each side of the ring it compares itself with.
	clockReach = 4
)

// clock compares the node's wall clock with other nodes', and says whether to believe it.
type clock struct {
	node  *Node
	alarm alarm
}

func (c *clock) receive(ctx actor.Context) bool {
	switch m := ctx.Message().(type) {
	case *actor.Started:
	case *alarm:
		if !c.alarm.rang(m) {
			return true
		}
	case *peer.ClockReport:
		c.hear(ctx, m)
		return true
	default:
		return false
	}
	c.judge()
	report := c.report()
	for _, neighbour := range c.node.routes.Load().clocks {
		ctx.Send(neighbour, report)
	}
	if c.node.clock.decided() || c.node.clock.uptime() > eagerClockLimit {
		c.alarm.set(ctx, clockInterval)
	} else {
		c.alarm.set(ctx, eagerClockInterval)
	}
	return true
}

func (c *clock) release(string) { c.alarm.stop() }

func (c *clock) report() *peer.ClockReport {
	wall, _ := c.node.clock.read()
	return &peer.ClockReport{Node: c.node.config.Layout.Node, Wall: int64(wall), Trusted: c.node.clock.verdict.Load().Trusted}
}

func (c *clock) hear(ctx actor.Context, report *peer.ClockReport) {
	neighbour := c.node.routes.Load().clocks[report.Node]
	if neighbour == nil {
		return
	}
	c.node.clock.guard.Hear(report, c.node.clock.uptime())
	// A node that has just started serves nobody until it has an answer.
	if own := c.report(); own.Trusted && !report.Trusted {
		ctx.Send(neighbour, own)
	}
}

func (c *clock) judge() {
	n := c.node
	var stored time.Duration
	for _, s := range n.slots {
		if t := hlc.Timestamp(s.clock.Load()); t != 0 {
			stored = max(stored, time.Duration(t.Time().UnixNano()))
		}
	}
	wall, uptime := n.clock.read()
	verdict := n.clock.guard.Judge(wall, uptime, stored, len(n.routes.Load().clocks))
	before := n.clock.verdict.Swap(&verdict)

	var offsets []*messages.ClockOffset
	readings := n.clock.guard.Readings()
	for _, node := range slices.Sorted(maps.Keys(readings)) {
		offsets = append(offsets, &messages.ClockOffset{Node: node, AheadNanos: int64(wall - uptime - readings[node].Base)})
	}
	n.clock.offsets.Store(&offsets)

	switch wasDistrusted := before.Decided && !before.Trusted; {
	case verdict.Decided && !verdict.Trusted && !wasDistrusted:
		n.config.Logger.Error("the wall clock is far ahead of the other nodes' and is distrusted; mend the machine's time",
			"ahead", (wall - verdict.Now(wall, uptime)).Round(time.Millisecond))
	case verdict.Trusted && wasDistrusted:
		n.config.Logger.Info("the wall clock is trusted again")
	}
}

// clockNeighbours returns the nodes near this one in a ring that takes turns
// between data centres, so that one bad time server is no majority. Two nodes
// are always each other's neighbours.
func clockNeighbours(layout *messages.Welcome) map[string]*actor.PID {
	ring := slices.SortedFunc(slices.Values(layout.Nodes), func(a, b *messages.NodeInfo) int { return cmp.Compare(a.Name, b.Name) })
	turns, taken := map[string]int{}, map[string]int{}
	for _, node := range ring {
		turns[node.Name] = taken[node.Datacenter]
		taken[node.Datacenter]++
	}
	slices.SortStableFunc(ring, func(a, b *messages.NodeInfo) int { return cmp.Compare(turns[a.Name], turns[b.Name]) })
	self := slices.IndexFunc(ring, func(node *messages.NodeInfo) bool { return node.Name == layout.Node })
	neighbours := map[string]*actor.PID{}
	for i, node := range ring {
		if distance := max(i-self, self-i); distance > 0 && min(distance, len(ring)-distance) <= clockReach {
			neighbours[node.Name] = actor.NewPID(node.Address, clockName)
		}
	}
	return neighbours
}
