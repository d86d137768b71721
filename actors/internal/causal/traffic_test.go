package causal_test

import (
	"fmt"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/messages/peer"
)

// traffic is what crosses the network between partitions.
type traffic struct{ spans, spanBytes, tree, versions int }

// trafficOf counts ten θ of a cluster, in each of which east takes some writes.
func trafficOf(c *cluster, writes int) (counted traffic) {
	const rounds = 10
	c.drop = func(e envelope) bool {
		if span, ok := e.message.(*peer.Replicate); ok {
			counted.spans, counted.spanBytes, counted.versions = counted.spans+1, counted.spanBytes+proto.Size(span), counted.versions+len(span.Versions)
		} else {
			counted.tree++
		}
		return false
	}
	for range rounds {
		for i := range writes {
			c.client("east").put(fmt.Sprint("0/", i), "v")
		}
		c.run(2 * tickInterval)
	}
	return traffic{counted.spans / rounds, counted.spanBytes / rounds, counted.tree / rounds, counted.versions / rounds}
}

// With -v it prints the table of docs/performance.md.
func TestMessagesGrowWithTheClusterAndNotWithWrites(t *testing.T) {
	const writes = 20
	for _, size := range []shape{{2, 2, 0}, {3, 8, 0}, {5, 64, 0}, {10, 16, 0}} {
		m, n := size.datacenters, size.partitions
		names := []string{"east"}
		for i := 1; i < m; i++ {
			names = append(names, fmt.Sprint("dc-", i))
		}
		c := newCluster(0, n, names...)
		c.runBy(50*time.Millisecond, 300*time.Millisecond)
		c.run(moment)
		idle, busy := trafficOf(c, 0), trafficOf(c, writes)
		t.Logf("%d × %d: each θ has %d heartbeats of %d bytes and %d tree messages; a write adds %d messages and %d copies",
			m, n, idle.spans, idle.spanBytes/idle.spans, idle.tree, busy.spans+busy.tree-idle.spans-idle.tree, busy.versions/writes)
		expect(t, fmt.Sprint(idle.spans, idle.tree), fmt.Sprint(2*m*(m-1)*n, 2*m*(n-1)))
		expect(t, fmt.Sprint(busy.spans, busy.tree, busy.versions), fmt.Sprint(idle.spans, idle.tree, writes*(m-1)))
	}
}
