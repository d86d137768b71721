package causal_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/actors/internal/causal"
	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/peer"
	"github.com/gentlerain-db/gentlerain/storage"
)

func TestConcurrentWritesConvergeOnTimeThenName(t *testing.T) {
	c := running(0)
	c.cut("east")
	c.now += time.Millisecond
	east, west := c.client("east"), c.client("west")
	east.put("0/tie", "east")
	west.put("0/tie", "west")
	if east.session.DependencyTime != west.session.DependencyTime {
		t.Fatal("the writes were meant to have one timestamp")
	}
	west.put("1/k", "west")
	c.run(moment)
	east.delete("1/k")
	c.drop = nil
	c.run(moment)
	expect(t, east.get("0/tie")+west.get("0/tie")+east.get("1/k")+west.get("1/k"), "westwest"+nothing+nothing)
}

func TestStableTimeCrossesATreeOfDepthThree(t *testing.T) {
	c := newCluster(0, 15, "east", "west")
	c.run(startUp)
	leaf := c.at("east", 14)
	c.drop = func(e envelope) bool { return e.to == leaf && e.from.datacenter == "west" }
	c.client("west").put("7/k", "v")
	c.run(2 * time.Second)
	expect(t, c.client("east").get("7/k"), nothing)
	expect(t, c.at("east", 7).rules.Status().HeldBackBy, "the link from west to east for partition 14")

	leaf.crash()
	c.run(2 * time.Second)
	expect(t, c.at("east", 7).rules.Status().HeldBackBy, "partition 14 in east is down or rebuilding")

	c.drop = nil
	leaf.start()
	c.run(4 * moment)
	expect(t, c.client("east").get("7/k"), "v")
}

func TestCatchUpKeepsToItsWindow(t *testing.T) {
	c := running(0)
	c.cut("east")
	east, value := c.client("east"), strings.Repeat("v", 100_000)
	for i := range 200 {
		east.put(fmt.Sprint("0/", i), value)
	}
	c.run(4 * time.Second)
	sent := 0
	c.at("west", 0).diskHangs = true
	c.drop = func(e envelope) bool {
		if span, ok := e.message.(*peer.Replicate); ok {
			sent += len(span.Versions) * len(value)
		}
		return false
	}
	c.run(300 * time.Millisecond)
	if sent == 0 || sent > 5<<20 {
		t.Fatalf("%d bytes were sent and not acknowledged", sent)
	}
	c.at("west", 0).diskHangs = false
	c.run(4 * moment)
	expect(t, c.client("west").get("0/199"), value)
}

func TestAFullDiskRefusesWritesAndLosesNoReplicatedOne(t *testing.T) {
	c := running(0)
	east := c.at("east", 0)
	east.diskHangs = true
	write := c.client("east").put("0/local", "v")
	c.client("west").put("0/remote", "v")
	c.run(moment)
	east.fillDisk()
	east.diskHangs = false
	c.settle()
	expect(t, write.String()+" "+c.client("east").put("0/local", "v").String()+" "+c.client("east").get("0/local"), "CODE_DISK_FULL CODE_DISK_FULL "+nothing)
	c.run(time.Second)
	expect(t, c.client("east").put("0/local", "v").String()+" "+c.client("east").get("0/remote"), "ok v")
}

func TestAFalseSessionChangesNothing(t *testing.T) {
	c := running(0)
	c.cut("east")
	c.run(time.Second)
	east := c.at("east", 0)
	stable, clock := east.rules.Times()
	for want, sessions := range map[messages.Code][]*messages.Session{
		messages.Code_CODE_BAD_SESSION: {
			{Cluster: "other", Datacenter: "east", StableTime: 1},
			{StableTime: 1},
			{Cluster: "test", StableTime: 1},
			{Cluster: "test", Datacenter: "east", StableTime: uint64(clock.Add(time.Second))},
			{Cluster: "test", Datacenter: "east", DependencyTime: uint64(clock.Add(time.Hour))},
		},
		messages.Code_CODE_WRONG_DATACENTER: {{Cluster: "test", Datacenter: "west", StableTime: uint64(clock)}},
		messages.Code_CODE_UNAVAILABLE:      {{Cluster: "test", Datacenter: "east", StableTime: uint64(clock)}},
	} {
		for _, session := range sessions {
			liar := &client{c, "east", session}
			expect(t, liar.put("0/k", "v").String()+" "+liar.get("0/k"), want.String()+" "+want.String())
		}
	}
	if stableAfter, clockAfter := east.rules.Times(); stableAfter != stable || clockAfter != clock {
		t.Fatalf("the times moved from %v and %v to %v and %v", stable, clock, stableAfter, clockAfter)
	}
}

func TestAbandonTellsUnknownFromNotApplied(t *testing.T) {
	c := running(0)
	c.at("east", 0).diskHangs = true
	inFlight, queued := c.client("east").put("0/a", "v"), c.client("east").put("0/b", "v")
	c.at("east", 0).rules.Abandon("restarting")
	c.settle()
	expect(t, inFlight.String()+" "+queued.String(), "CODE_OUTCOME_UNKNOWN CODE_UNAVAILABLE")
}

func TestANewerStateIsRefused(t *testing.T) {
	s := running(0).at("east", 0)
	state, err := proto.Marshal(&peer.State{Format: 2})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := causal.NewPartition(s.config(), s, storage.NewIndex("east"), state); err == nil || !strings.Contains(err.Error(), "run a newer gentlerain") {
		t.Fatalf("got %v", err)
	}
}
