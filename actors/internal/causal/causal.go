// Package causal holds the rules of GentleRain+. Its types take an event and say
// what to store and what to send; they touch no actor, socket, disk or clock.
// The actors carry out what they say, and so does the simulation.
//
// [Partition] is one partition in one data centre, [Link] sends its writes to
// one replica, [TreeNode] helps to find the global stable time (GST), and
// [Coordinator] reads across partitions. The numbered rules are those of
// docs/architecture.md.
package causal

import (
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

// Config says which partition of which cluster the rules run for.
type Config struct {
	Cluster    string
	Datacenter string
	// Datacenters names every data centre, this one included.
	Datacenters []string
	Placement   *messages.Placement
	Partition   int
	// Retention is how long an overwritten version stays readable.
	Retention time.Duration
	// Omit switches rules off, so that tests can show what each one prevents.
	Omit Rule
	// PhysicalClock makes this the original GentleRain, a baseline for measurements.
	PhysicalClock bool
}

// Rule is a set of the protocol's rules.
type Rule uint

// The rules, in their documented order.
const (
	PutCarriesStableTime Rule = 1 << iota
	SaveStableTimeWithWrites
	PromiseBelowUnsynced
	RefuseGaps
	SaveCeiling
	ReadMovesClock
	ReadWaitsForUnsynced
	SkipUnmetNeeds
	MoveWaits
	ShownStaysShown
	MergePeerClocks
)

func (c *Config) follows(rule Rule) bool { return c.Omit&rule == 0 }

// Caller is whoever sent a request. The rules only hand it back.
type Caller = fmt.Stringer

// World is everything outside a Partition. Its methods must not call back into it.
type World interface {
	// Now reads the physical clock, which may be wrong in any way.
	Now() hlc.Timestamp
	// ClusterNow estimates the fastest physical clock in the cluster. It tunes
	// how far ahead the ceiling is kept, and safety does not depend on it.
	ClusterNow() hlc.Timestamp
	// Uptime reads a monotonic clock.
	Uptime() time.Duration
	// Random returns a number that does not repeat.
	Random() uint64
	// Memory returns what the node's partitions hold together, and the most that they may.
	Memory() (used, limit int64)

	Reply(to Caller, answer messages.Correlated)
	ToLink(datacenter string, message proto.Message)
	ToReplica(datacenter string, message proto.Message)
	ToTree(report *peer.Report)
}
