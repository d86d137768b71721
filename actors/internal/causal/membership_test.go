package causal_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/messages/peer"
)

// touches reports whether a message enters or leaves a data centre.
func touches(e envelope, dc string) bool {
	return (e.from.datacenter == dc) != (e.to.datacenter == dc)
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

func TestAHalfAddedDatacenterCanBeRetired(t *testing.T) {
	c := brief(1, "east", "west")
	c.run(2 * time.Second)
	c.config.Datacenters = append(c.config.Datacenters, "south")
	c.addServers("south")
	c.at("south", 0).crash()
	c.include(c.at("east", 0))
	c.run(time.Second)
	c.at("east", 0).rules.Retire("south")
	c.run(time.Second)
	c.at("west", 0).restart() // even with south in its file now
	c.client("east").put("0/k", "v")
	c.run(20 * time.Second)
	expect(t, c.client("west").get("0/k")+" "+c.at("west", 0).rules.Status().Replicas[1].Membership, "v retired")
}

func TestNothingIsShownDuringARetirementThatItThenHides(t *testing.T) {
	c := brief(2, "east", "west", "north")
	c.drop = func(e envelope) bool {
		return e.from == c.at("north", 0) && e.to.datacenter == "east" || e.from == c.at("north", 1) && e.to.datacenter == "west"
	}
	c.run(10 * time.Millisecond)
	c.client("north").put("0/k", "v")
	c.run(moment)
	c.at("east", 1).crash()
	c.cut("north")
	c.at("east", 0).rules.Retire("north")
	c.run(time.Second)
	before := c.client("east").get("0/k")
	c.at("east", 1).start()
	// It hears of the retirement from west before it hears the tree.
	c.drop = func(e envelope) bool {
		_, stable := e.message.(*peer.Stable)
		return stable && e.to == c.at("east", 1) || touches(e, "north")
	}
	c.run(10 * time.Millisecond)
	c.cut("north")
	c.run(time.Second)
	expect(t, c.client("east").get("0/k"), before)
}

func TestSurvivorsAgreeAfterASecondRetirementDuringTheFirst(t *testing.T) {
	c := brief(1, "east", "south", "west", "north")
	c.cut("north", "east", "south")
	c.client("north").put("0/k", "v")
	c.run(moment)
	isFetch := func(e envelope) bool { _, ok := e.message.(*peer.Fetch); return ok }
	c.drop = func(e envelope) bool { return touches(e, "north") || isFetch(e) }
	c.at("east", 0).rules.Retire("north")
	c.run(moment)
	c.drop = func(e envelope) bool { return touches(e, "north") || touches(e, "south") }
	c.run(time.Second)
	c.at("west", 0).crash()
	c.at("south", 0).rules.Retire("west")
	c.run(time.Second)
	c.cut("north")
	c.run(5 * time.Second)
	expect(t, c.client("south").get("0/k"), c.client("east").get("0/k"))
}

func TestSurvivorsAgreeAfterAWipeDuringARetirement(t *testing.T) {
	c := brief(2, "east", "west", "north")
	c.drop = func(e envelope) bool { return e.from == c.at("north", 0) && e.to.datacenter == "west" }
	c.client("north").put("1/k", "v")
	c.drop = func(e envelope) bool {
		_, stable := e.message.(*peer.Stable)
		return e.from == c.at("north", 0) && e.to.datacenter == "west" || stable || e.from == c.at("east", 1) && e.to == c.at("east", 0)
	}
	c.run(moment)
	c.drop = func(e envelope) bool {
		return touches(e, "north") || e.from == c.at("east", 0) && e.to == c.at("west", 0)
	}
	for _, s := range c.byName["east"] {
		s.rules.Retire("north")
	}
	c.run(time.Second)
	c.at("east", 0).restartFrom(emptyDisk())
	c.cut("north")
	c.run(5 * time.Second)
	expect(t, c.client("west").get("1/k"), c.client("east").get("1/k"))
}

func TestADatacenterWithDataOfItsOwnCannotJoin(t *testing.T) {
	c := brief(1, "east")
	c.client("east").put("0/old", "v")
	c.config.Datacenters = []string{"south"} // started once with a file that names only itself
	c.addServers("south")
	c.run(time.Second)
	c.config.Datacenters = []string{"east", "south"}
	c.at("south", 0).restart()
	c.include(c.at("east", 0))
	c.run(5 * time.Second)
	if why := c.at("east", 0).rules.Status().HeldBackBy; !strings.Contains(why, "empty the folders") {
		t.Fatalf("east says %q", why)
	}
	c.at("south", 0).restartFrom(emptyDisk())
	c.run(time.Second)
	expect(t, c.everywhere("0/old")+c.at("east", 0).rules.Status().HeldBackBy, "v v")
}
