package tests

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/config"
)

func TestSixProcessesStayCausalThroughKills(t *testing.T) {
	d := plan(t, &config.Cluster{Name: "kills", Partitions: 4, Retention: time.Second}, 2, "east", "west", "north").startAll()
	w := startWorkload(t, 4, d.dial("east"), d.dial("west"), d.dial("north"))
	w.advance(1000)
	for _, i := range rand.Perm(len(d.config.Nodes)) {
		victim := d.config.Nodes[i].Name
		d.kill(victim)
		w.advance(500)
		d.start(victim)
		d.nodes[victim].awaitLog(t, "partition is serving")
		w.advance(3000)
	}

	// Then the whole cluster at once.
	for name := range d.nodes {
		d.kill(name)
	}
	d.startAll()
	w.advance(3000)
	w.finish()
}
