package causal_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/actors/internal/causal"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

const (
	year = 365 * 24 * time.Hour
	// trueTime is the wall time at uptime zero.
	trueTime = 60 * year
)

type guardedNode struct {
	guard   causal.ClockGuard
	verdict causal.ClockVerdict
	offset  time.Duration
	cutOff  bool
}

type guardedCluster struct {
	nodes      []*guardedNode
	neighbours int
	// stored is the time that their data has reached.
	stored, uptime time.Duration
}

func guarded(offsets ...time.Duration) *guardedCluster {
	c := &guardedCluster{neighbours: len(offsets) - 1, stored: trueTime - time.Hour}
	for _, offset := range offsets {
		c.nodes = append(c.nodes, &guardedNode{offset: offset})
	}
	return c
}

func (c *guardedCluster) wall(n *guardedNode) time.Duration { return trueTime + c.uptime + n.offset }

// after lets the nodes compare clocks for a while.
func (c *guardedCluster) after(d time.Duration) string {
	for end := c.uptime + d; c.uptime < end; c.uptime += 250 * time.Millisecond {
		for i, n := range c.nodes {
			n.verdict = n.guard.Judge(c.wall(n), c.uptime, c.stored, c.neighbours)
			for _, other := range c.nodes {
				if other != n && !n.cutOff && !other.cutOff {
					other.guard.Hear(&peer.ClockReport{Node: fmt.Sprint(i), Wall: int64(c.wall(n)), Trusted: n.verdict.Trusted}, c.uptime)
				}
			}
		}
	}
	return c.String()
}

// String gives the error of the time that each node uses, with a ! for distrust.
func (c *guardedCluster) String() string {
	var all []string
	for _, n := range c.nodes {
		text := (n.verdict.Now(c.wall(n), c.uptime) - trueTime - c.uptime).String()
		if !n.verdict.Decided {
			text = "undecided"
		} else if !n.verdict.Trusted {
			text += "!"
		}
		all = append(all, text)
	}
	return strings.Join(all, " ")
}

func TestOneClockThatLeapsIsDistrustedAndAllThatLeapAreFollowed(t *testing.T) {
	c := guarded(0, 0, 0)
	expect(t, c.after(time.Second), "0s 0s 0s")
	c.nodes[0].offset = year
	expect(t, c.String(), "0s 0s 0s")
	expect(t, c.after(time.Minute), "0s! 0s 0s")
	c.nodes[0].cutOff = true
	expect(t, c.after(time.Minute), "0s! 0s 0s")
	c.nodes[0].offset, c.nodes[0].cutOff = 0, false
	expect(t, c.after(time.Second), "0s 0s 0s")
	for _, n := range c.nodes {
		n.offset = 8 * time.Hour
	}
	expect(t, c.after(time.Second), "8h0m0s 8h0m0s 8h0m0s")
}

func TestSmallStepsDoNotAddUpPastTheGuard(t *testing.T) {
	c := guarded(0, 0, 0)
	c.after(time.Second)
	for range 100 {
		c.nodes[0].offset += 3 * time.Second
		c.after(time.Second)
	}
	expect(t, c.String(), "3s! 0s 0s")
}

func TestClocksAtAStart(t *testing.T) {
	expect(t, guarded(year, 0, 0).after(time.Second), "0s! 0s 0s")
	expect(t, guarded(0, 0, year).after(time.Second), "0s 0s 0s!")
	expect(t, guarded(year, 0).after(time.Second), "0s! 0s")
	expect(t, guarded(-10*time.Second, 0, 0).after(time.Second), "-10s 0s 0s")
	expect(t, guarded(-24*time.Hour, 0).after(3*time.Second), "-24h0m0s 0s")
	expect(t, guarded(time.Hour).after(time.Second), "1h0m0s")

	// With nobody in reach, it can only believe its own.
	c := guarded(time.Hour, 0)
	c.nodes[0].cutOff = true
	expect(t, c.after(time.Second), "undecided undecided")
	expect(t, c.after(2*time.Second), "1h0m0s 0s")
}

func TestAClockThatFallsBehindDragsNobodyDown(t *testing.T) {
	c := guarded(0, 0)
	c.after(time.Second)
	c.nodes[1].offset = -10 * time.Minute
	expect(t, c.after(time.Minute), "0s -10m0s")
	c.nodes[1].offset = 0
	expect(t, c.after(time.Second), "0s 0s")
}

func TestAClientsLeadDoesNotOpenTheGuard(t *testing.T) {
	c := guarded(year, 0, 0)
	c.stored = trueTime + 30*time.Second
	expect(t, c.after(4*time.Second), "0s! 0s 0s")
}

func TestADatacenterThatLeapsTogetherIsNoMajorityWhenCutOff(t *testing.T) {
	c := guarded(0, 0, 0, 0, 0, 0)
	c.after(time.Second)
	c.nodes[0].offset, c.nodes[1].offset = year, year
	expect(t, c.after(time.Minute), "0s! 0s! 0s 0s 0s 0s")
	c.nodes = c.nodes[:2]
	expect(t, c.after(time.Minute), "0s! 0s!")
}
