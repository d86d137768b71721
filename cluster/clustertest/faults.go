package clustertest

import (
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/messages"
)

// fault is what is in force at one node. It lasts across the node's restarts,
// as a cut cable or a wrong clock would.
type fault struct {
	cut    []string
	delay  time.Duration
	offset time.Duration
	frozen bool
}

func (f fault) message() *messages.Fault {
	return &messages.Fault{
		Cut:              &messages.DatacenterList{Names: f.cut},
		DelayNanos:       proto.Int64(int64(f.delay)),
		ClockOffsetNanos: proto.Int64(int64(f.offset)),
		ClockFrozen:      proto.Bool(f.frozen),
	}
}

// change alters the faults of the named nodes, whether they run or not.
func (c *Cluster) change(nodes []string, alter func(*fault)) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, name := range nodes {
		if _, err := c.config.Node(name); err != nil {
			return err
		}
		f := c.faults[name]
		alter(&f)
		if node := c.nodes[name]; node != nil {
			if _, err := node.Inject(f.message()); err != nil {
				return err
			}
		}
		c.faults[name] = f
	}
	return nil
}

// Crash makes one of a node's actors panic, such as "partition/0", "heartbeat/0",
// "gst/0", "replicator/0/west", "coordinator", "clock" or "supervisor".
func (c *Cluster) Crash(node, actor string) {
	_, err := c.Node(node).Inject(&messages.Fault{Crash: actor})
	c.must(err)
}

// Cut drops all traffic between a data centre and the others named, or with
// none named all others. It adds to earlier cuts.
func (c *Cluster) Cut(datacenter string, from ...string) {
	if len(from) == 0 {
		from = slices.DeleteFunc(c.Config().Datacenters(), func(name string) bool { return name == datacenter })
	}
	c.must(c.change(c.nodesOf(datacenter), func(f *fault) { f.cut = slices.Concat(f.cut, from) }))
}

// Heal ends every cut.
func (c *Cluster) Heal() { c.must(c.change(c.nodeNames(), func(f *fault) { f.cut = nil })) }

// Delay delays every message between data centres, each way. Zero ends it.
func (c *Cluster) Delay(oneWay time.Duration) {
	c.must(c.change(c.nodeNames(), func(f *fault) { f.delay = oneWay }))
}

// ShiftClock sets how far a node's wall clock is from the true time. Zero mends it.
func (c *Cluster) ShiftClock(node string, offset time.Duration) {
	c.must(c.change([]string{node}, func(f *fault) { f.offset = offset }))
}

// FreezeClock stops a node's wall clock, or lets it run again.
func (c *Cluster) FreezeClock(node string, frozen bool) {
	c.must(c.change([]string{node}, func(f *fault) { f.frozen = frozen }))
}
