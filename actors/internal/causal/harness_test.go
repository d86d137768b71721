package causal_test

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/actors/internal/causal"
	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/messages/peer"
	"github.com/gentlerain-db/gentlerain/storage"
)

// The harness stands in for the actors, the network, the disks and the clocks.
// It decides nothing: the stories and the simulation run the product's rules.

const tickInterval = 5 * time.Millisecond

var beginning = hlc.FromTime(time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC))

type cluster struct {
	config  causal.Config
	fanout  int
	now     time.Duration
	serial  uint64
	servers []*server
	byName  map[string][]*server
	// local holds messages between the actors of one server, which are neither
	// lost nor reordered, and network all the others.
	local, network []envelope
	// drop, if set, picks network messages to lose.
	drop func(envelope) bool
}

type envelope struct {
	from, to *server
	message  proto.Message
	deliver  func()
}

// newCluster places the keys "0/…", "1/…" and so on in partitions 0, 1 and so on.
func newCluster(omit causal.Rule, partitions int, datacenters ...string) *cluster {
	placement := &messages.Placement{Partitions: uint32(partitions)}
	for p := range partitions {
		placement.Pins = append(placement.Pins, &messages.PrefixPin{Prefix: fmt.Appendf(nil, "%d/", p), Partition: uint32(p)})
	}
	c := &cluster{fanout: 2, byName: map[string][]*server{}}
	c.config = causal.Config{Cluster: "test", Datacenters: datacenters, Placement: placement, Retention: time.Minute, Omit: omit}
	for _, name := range datacenters {
		c.addServers(name)
	}
	return c
}

func (c *cluster) addServers(datacenter string) {
	for p := range int(c.config.Placement.Partitions) {
		s := &server{cluster: c, datacenter: datacenter, partition: p, disk: emptyDisk()}
		c.servers, c.byName[datacenter] = append(c.servers, s), append(c.byName[datacenter], s)
		s.start()
	}
}

// include tells a running server of every data centre.
func (c *cluster) include(s *server) {
	if s.up() {
		s.rules.Include(c.config.Datacenters)
		s.seal()
	}
}

func (c *cluster) at(datacenter string, partition int) *server {
	return c.byName[datacenter][partition]
}

func (c *cluster) drainLocal() {
	for i := 0; i < len(c.local); i++ {
		if e := c.local[i]; e.to.up() {
			e.deliver()
		}
	}
	c.local = c.local[:0]
}

func (c *cluster) deliver(e envelope) {
	if (e.to == nil || e.to.up()) && (c.drop == nil || e.from == nil || e.to == nil || !c.drop(e)) {
		e.deliver()
		c.drainLocal()
	}
}

// settle delivers and syncs until nothing is left, while no time passes.
func (c *cluster) settle() {
	for busy := true; busy; {
		c.drainLocal()
		batch := c.network
		c.network, busy = nil, len(batch) > 0
		for _, e := range batch {
			c.deliver(e)
		}
		for _, s := range c.servers {
			if s.flight != nil && !s.diskHangs {
				s.sync()
				busy = true
			}
		}
	}
}

// run lets time pass in a healthy way, but for what drop and diskHangs say.
func (c *cluster) run(d time.Duration) { c.runBy(tickInterval, d) }

func (c *cluster) runBy(step, d time.Duration) {
	for end := c.now + d; c.now < end; {
		c.now += step
		for _, s := range c.servers {
			s.tick()
		}
		c.settle()
	}
}

// cut loses all traffic between a data centre and the others, or the ones given.
func (c *cluster) cut(datacenter string, others ...string) {
	across := func(a, b *server) bool {
		return a.datacenter == datacenter && b.datacenter != datacenter && (len(others) == 0 || slices.Contains(others, b.datacenter))
	}
	c.drop = func(e envelope) bool { return across(e.from, e.to) || across(e.to, e.from) }
}

type disk struct {
	versions map[storage.Version]bool
	state    []byte
	setAside []storage.Version
}

func emptyDisk() disk { return disk{versions: map[storage.Version]bool{}} }

func (d *disk) saved() *peer.State {
	state := &peer.State{}
	if err := proto.Unmarshal(d.state, state); err != nil {
		panic(err)
	}
	return state
}

func (d *disk) apply(b *storage.Batch) {
	if b.Replace {
		clear(d.versions)
	}
	for _, v := range b.Add {
		d.versions[v] = true
	}
	for _, v := range slices.Concat(b.Remove, b.SetAside) {
		delete(d.versions, v)
	}
	d.state, d.setAside = b.State, append(d.setAside, b.SetAside...)
}

func (d *disk) copy() disk { return disk{maps.Clone(d.versions), d.state, slices.Clone(d.setAside)} }

func (d *disk) sorted() []storage.Version {
	return slices.SortedFunc(maps.Keys(d.versions), func(a, b storage.Version) int {
		return cmp.Or(cmp.Compare(a.Time(), b.Time()), cmp.Compare(a.Origin(), b.Origin()), cmp.Compare(a.Key(), b.Key()))
	})
}
