package causal_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/messages/peer"
)

func (c *cluster) everywhere(key string) string {
	var values []string
	for _, name := range c.config.Datacenters {
		values = append(values, c.client(name).get(key))
	}
	return strings.Join(values, " ")
}

func TestAWipedPartitionTakesBackAndPassesOnItsWrites(t *testing.T) {
	c := brief(2, "east", "west", "north")
	east := c.at("east", 0)
	c.client("west").put("0/theirs", "v")
	c.client("east").put("0/deleted", "v")
	c.client("east").delete("0/deleted")
	c.run(2 * time.Second)
	c.cut("east", "north")
	east.skew = 3 * time.Second
	c.client("east").put("0/only-west", "v")
	c.client("east").put("0/k", "old")
	c.run(moment)

	east.skew = -24 * time.Hour
	east.restartFrom(emptyDisk())
	c.run(time.Second)
	expect(t, c.client("east").get("0/theirs"), "CODE_UNAVAILABLE")
	expect(t, east.rules.Status().Detail, "its folder is empty; waiting for north to say whether it is new or wiped")

	c.drop = nil
	c.run(time.Second)
	c.client("east").put("0/k", "new")
	c.run(time.Second)
	expect(t, c.everywhere("0/theirs")+", "+c.everywhere("0/only-west")+", "+c.everywhere("0/k"), "v v v, v v v, new new new")
	expect(t, c.client("east").get("0/deleted"), nothing)
}

func TestAnInterruptedRebuildStartsAgain(t *testing.T) {
	for _, interrupted := range []string{"east", "west"} {
		c := brief(1, "east", "west")
		value := strings.Repeat("v", 300_000)
		for i := range 30 {
			c.client("west").put(fmt.Sprint("0/", i%15), value)
		}
		pages := 0
		c.drop = func(e envelope) bool {
			if _, page := e.message.(*peer.CopyPage); page {
				pages++
				return pages == 4
			}
			return false
		}
		c.at("east", 0).restartFrom(emptyDisk())
		c.run(200 * time.Millisecond)
		expect(t, c.at("east", 0).rules.Status().Detail, "copied 4 of about 15 keys from west")
		c.client("west").delete("0/0")
		c.at(interrupted, 0).restart()
		c.run(3 * time.Second)
		expect(t, c.client("east").get("0/0")+c.client("east").get("0/9"), nothing+value)
		expect(t, c.storedVersions(), "28")
	}
}

func TestAnOldCopyIsFoundOutAndItsNewWritesAreKept(t *testing.T) {
	for _, skew := range []time.Duration{0, -24 * time.Hour} {
		c := brief(2, "east", "west")
		east := c.at("east", 0)
		c.client("east").put("0/deleted", "v")
		c.run(moment)
		old := east.disk.copy()
		c.client("east").delete("0/deleted")
		c.run(2 * time.Second)
		c.client("east").put("0/lost", "v")
		c.client("east").put("0/k", "before")
		c.run(2 * time.Second)

		c.cut("east")
		east.skew = skew
		east.restartFrom(old)
		expect(t, c.client("east").put("0/k", "after").String(), "ok")
		c.run(moment)
		c.drop = nil
		c.run(2 * time.Second)
		expect(t, c.everywhere("0/deleted")+", "+c.everywhere("0/lost")+", "+c.everywhere("0/k"), nothing+" "+nothing+", v v, after after")
	}
}

func TestAnOldCopyThatDeceivedOneReplicaStillConverges(t *testing.T) {
	c := brief(1, "east", "west", "north")
	east := c.at("east", 0)
	old := east.disk.copy()
	c.cut("east", "north")
	c.client("east").put("0/lost", "v")
	c.run(moment)
	c.cut("east", "west")
	east.restartFrom(old)
	c.client("east").put("0/new", "v")
	c.run(2 * time.Second)
	expect(t, c.client("north").get("0/lost")+c.client("north").get("0/new"), nothing+"v")
	c.drop = nil
	c.run(2 * time.Second)
	expect(t, c.everywhere("0/lost")+", "+c.everywhere("0/new"), "v v v, v v v")
}

func TestACopyFinishesOverASlowLink(t *testing.T) {
	for _, rate := range []float64{4 << 20, 1 << 20, 256 << 10} {
		c := brief(1, "east", "west")
		value := strings.Repeat("v", 100_000)
		for i := range 100 {
			c.client("west").put(fmt.Sprint("0/", i), value)
		}
		c.run(time.Second)
		type queued struct {
			e  envelope
			at time.Duration
		}
		var queue []queued
		var free time.Duration
		sent := 0
		c.drop = func(e envelope) bool { // a FIFO link of limited bandwidth, which loses nothing
			if e.from.datacenter != "west" || e.to.datacenter != "east" {
				return false
			}
			size := proto.Size(e.message)
			sent += size
			free = max(free, c.now) + time.Duration(float64(size)/rate*float64(time.Second))
			queue = append(queue, queued{e, free})
			return true
		}
		east := c.at("east", 0)
		east.restartFrom(emptyDisk())
		began := c.now
		for c.now-began < 300*time.Second && !east.rules.Serving() {
			c.runBy(20*time.Millisecond, 20*time.Millisecond)
			for len(queue) > 0 && queue[0].at <= c.now {
				queue[0].e.deliver()
				c.drainLocal()
				queue = queue[1:]
			}
		}
		if !east.rules.Serving() || sent > 16<<20 {
			t.Fatalf("at %v bytes a second, %d bytes were sent for 10 MB: %v", rate, sent, east.rules.Status())
		}
	}
}

func TestAnOldCopyKeepsTheWritesOfSeveralRuns(t *testing.T) {
	for _, retention := range []time.Duration{100 * time.Millisecond, time.Minute} {
		c := brief(1, "east", "west")
		c.config.Retention = retention
		c.at("west", 0).restart()
		east := c.at("east", 0)
		c.run(moment)
		old := east.disk.copy()
		c.run(2 * time.Second)
		c.client("east").put("0/k", "before")
		c.run(2 * time.Second)
		c.cut("east")
		east.skew = -time.Hour
		east.restartFrom(old)
		c.client("east").put("0/k", "after")
		c.client("east").put("0/new", "v")
		east.skew = 0
		east.restart()
		c.run(moment)
		c.drop = nil
		c.run(2 * time.Second)
		if got := c.everywhere("0/k") + ", " + c.everywhere("0/new"); got != "after after, v v" {
			t.Errorf("retention %v: %s; set aside %d", retention, got, len(east.disk.setAside))
		}
	}
}

func TestGarbageCollectionKeepsWhatADeceivedReplicaLacks(t *testing.T) {
	c := brief(1, "east", "west", "north")
	east := c.at("east", 0)
	old := east.disk.copy()
	c.drop = func(e envelope) bool { return e.from == east && e.to.datacenter == "north" }
	c.client("east").put("0/lost", "v")
	c.run(time.Second)
	c.cut("east", "west")
	east.restartFrom(old)
	c.run(2 * time.Second)
	c.drop = nil
	c.run(5 * time.Second)
	expect(t, c.everywhere("0/lost"), "v v v")
}

func TestAnOldCopysWritesStayBeforeTheirEffects(t *testing.T) {
	c := brief(2, "east", "west")
	east := c.at("east", 0)
	old := east.disk.copy()
	c.run(2 * time.Second)
	apart := func(p int) func(envelope) bool {
		return func(e envelope) bool { return touches(e, "east") && e.from.partition == p }
	}
	c.drop = apart(0)
	east.skew = -time.Hour
	east.restartFrom(old)
	c.client("east").put("0/early", "v")
	east.skew = 0
	c.run(moment)
	writer := c.client("east")
	expect(t, writer.put("0/cause", "v").String()+writer.put("1/effect", "v").String(), "okok")
	c.run(moment)
	c.drop = apart(1)
	c.run(time.Second)
	reader := c.client("west")
	if got := reader.get("1/effect") + reader.get("0/cause"); got == "v"+nothing {
		t.Fatal("effect without its cause")
	}
}
