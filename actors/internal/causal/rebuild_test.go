package causal_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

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

func TestANewDatacenterWaitsForEveryPartition(t *testing.T) {
	c := brief(2, "east", "west")
	c.client("east").put("0/old", "v")
	c.run(2 * time.Second)
	c.config.Datacenters = append(c.config.Datacenters, "south")
	c.addServers("south")
	late := c.at("west", 1)
	for _, s := range c.servers {
		if s != late {
			c.include(s)
		}
	}
	c.run(time.Second)
	expect(t, c.client("south").put("0/new", "v").String(), "CODE_UNAVAILABLE")

	c.at("south", 0).skew = -time.Hour
	c.include(late)
	c.run(time.Second)
	expect(t, c.client("south").put("0/old", "newer").String(), "ok")
	c.run(moment)
	expect(t, c.everywhere("0/old"), "newer newer newer")
}

func TestRetiringKeepsWhatIsCausallyWholeAndSetsAsideTheRest(t *testing.T) {
	c := brief(2, "east", "west", "north")
	north := c.client("north")
	c.cut("north", "west")
	north.put("0/only-east", "v")
	c.run(moment)
	c.drop = func(e envelope) bool {
		return e.from == c.at("north", 0) || e.from.datacenter == "north" && e.to.datacenter == "west"
	}
	north.put("0/cause", "lost")
	north.put("1/effect", "v")
	c.run(moment)
	c.cut("north")
	c.client("east").put("0/k", "old")
	c.client("east").put("0/k", "v")
	c.run(time.Second)
	expect(t, c.client("west").get("0/k"), nothing)

	c.at("west", 1).rules.Retire("north")
	c.run(2 * time.Second)
	for _, name := range []string{"east", "west"} {
		reader := c.client(name)
		expect(t, reader.get("0/k")+reader.get("0/only-east")+reader.get("1/effect"), "vv"+nothing)
		expect(t, fmt.Sprint(len(c.at(name, 0).disk.versions), " ", c.at(name, 1).disk.setAside[0].Key()), "2 1/effect")
	}
	_, move := north.move("east")
	expect(t, move.String(), "CODE_BAD_SESSION")

	c.drop = nil
	c.run(time.Second)
	c.at("north", 0).restart()
	expect(t, c.client("north").get("0/cause")+" "+c.client("east").get("0/cause"), "CODE_STOPPED "+nothing)
}

func TestRetiringNeverHidesWhatWasShown(t *testing.T) {
	c := brief(2, "east", "north")
	c.client("north").put("1/k", "v")
	c.run(moment)
	expect(t, c.client("east").get("1/k"), "v")
	c.cut("north")
	// This forgets the heartbeats that made the write stable.
	c.at("east", 0).restart()
	c.at("east", 0).rules.Retire("north")
	c.run(time.Second)
	expect(t, c.client("east").get("1/k")+" "+c.at("east", 0).rules.Status().Replicas[0].Membership, "v retired")
}
