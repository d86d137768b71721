package tests

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

const year = 365 * 24 * time.Hour

var threeDatacenters = []string{"east", "west", "north"}

func put(t *testing.T, session *client.Session, key string, value int64) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	must(t, session.Put(ctx, []byte(key), fmt.Append(nil, value)))
}

// sees waits until a data centre shows this value, or with 0 no value.
func sees(t *testing.T, c *client.Client, key string, want int64) {
	t.Helper()
	eventually(t, func() error { return holds(t.Context(), c.NewSession(), key, want) })
}

// stampOf writes in a data centre, and returns the time that the write was given.
func stampOf(t *testing.T, c *client.Client, key string) time.Time {
	t.Helper()
	session := c.NewSession()
	put(t, session, key, 1)
	items, err := session.Transaction(t.Context(), []byte(key))
	must(t, err)
	return items[0].Time
}

func awaitDistrust(t *testing.T, c *clustertest.Cluster, node string, want bool) {
	t.Helper()
	eventually(t, func() error {
		if clock := c.Node(node).Status().Clock; clock.Distrusted != want {
			return fmt.Errorf("the clock of %s is %v", node, clock)
		}
		return nil
	})
}

// A write that waited for its clock would wait here for an hour, for a day, or for ever.
func TestClocksThatFallBehindCauseNoAnomalyAndNoWait(t *testing.T) {
	c := startCluster(t, threeDatacenters...)
	w := startWorkload(t, 2, clientsOf(c, threeDatacenters...)...)
	for i, fault := range []func(){
		func() { c.ShiftClock("east-1", -time.Second) }, // A leap second.
		func() { c.ShiftClock("east-1", -10*time.Second) },
		func() { c.ShiftClock("east-1", -time.Hour) },
		func() { c.FreezeClock("east-1", true) },
		func() {
			c.StopNode("east-1")
			c.FreezeClock("east-1", false)
			c.ShiftClock("east-1", -24*time.Hour)
			c.StartNode("east-1")
		},
		func() { c.ShiftClock("east-1", 0) },
	} {
		before := stampOf(t, c.Client("east"), "before")
		fault()
		w.advance(400)
		key := fmt.Sprint("after-", i)
		if after := stampOf(t, c.Client("east"), key); after.Before(before) {
			t.Fatalf("after fault %d, time went from %v back to %v", i, before, after)
		}
		sees(t, c.Client("west"), key, 1)
	}
	w.finish()
}

// The slow clock is frozen too, so nothing that waited for it would ever be seen.
func TestASlowClockHoldsNoVisibilityBack(t *testing.T) {
	c := startCluster(t, threeDatacenters...)
	c.ShiftClock("north-1", -10*time.Second)
	c.FreezeClock("north-1", true)
	put(t, c.Client("east").NewSession(), "key", 1)
	sees(t, c.Client("west"), "key", 1)
	sees(t, c.Client("north"), "key", 1)
	awaitDistrust(t, c, "east-1", false)
}

func TestAClockAYearAheadIsDistrusted(t *testing.T) {
	for name, leap := range map[string]func(*clustertest.Cluster){
		"while running": func(c *clustertest.Cluster) { c.ShiftClock("east-1", year) },
		"at a restart": func(c *clustertest.Cluster) {
			c.StopNode("east-1")
			c.ShiftClock("east-1", year)
			c.StartNode("east-1")
		},
		"when wiped":    func(c *clustertest.Cluster) { c.Wipe("east-1"); c.ShiftClock("east-1", year); c.StartNode("east-1") },
		"while cut off": func(c *clustertest.Cluster) { c.Cut("east"); c.ShiftClock("east-1", year) },
	} {
		t.Run(name, func(t *testing.T) {
			c := clustertest.Start(t, clustertest.Options{Datacenters: threeDatacenters})
			west := c.Client("west").NewSession()
			then := stampOf(t, c.Client("west"), "key")
			put(t, west, "key", 2)

			leap(c)
			awaitDistrust(t, c, "east-1", true)
			c.Crash("east-1", "clock")
			started := time.Now()
			if stamp := stampOf(t, c.Client("east"), "leapt"); stamp.Before(started.Add(-time.Second)) || time.Until(stamp) > time.Second {
				t.Fatalf("a write at %v was stamped %v", started, stamp)
			}
			c.Heal()
			sees(t, c.Client("north"), "leapt", 1)
			for _, datacenter := range threeDatacenters {
				if ahead := time.Until(hlc.Timestamp(c.Node(datacenter + "-1").Status().Partitions[0].Clock).Time()); ahead > time.Second {
					t.Fatalf("%s is %v ahead", datacenter, ahead)
				}
				// A year's leap would have collected this version.
				items, err := c.Client(datacenter).NewSession().AsOf(t.Context(), then, []byte("key"))
				if err != nil || string(items[0].Value) != "1" {
					t.Fatalf("as of %v, %s reads %v, %v", then, datacenter, items, err)
				}
			}
			awaitDistrust(t, c, "west-1", false)
			c.ShiftClock("east-1", 0)
			awaitDistrust(t, c, "east-1", false)
		})
	}
}

func TestTimeFollowsClocksThatAllLeap(t *testing.T) {
	c := startCluster(t, threeDatacenters...)
	w := startWorkload(t, 1, clientsOf(c, threeDatacenters...)...)
	w.advance(100)
	for _, datacenter := range threeDatacenters {
		c.ShiftClock(datacenter+"-1", 8*time.Hour)
	}
	for _, datacenter := range threeDatacenters {
		eventually(t, func() error {
			if ahead := time.Until(stampOf(t, c.Client(datacenter), "key")); ahead < 7*time.Hour {
				return fmt.Errorf("%s is only %v ahead", datacenter, ahead)
			}
			return nil
		})
		awaitDistrust(t, c, datacenter+"-1", false)
	}
	w.advance(100)
	w.finish()
}
