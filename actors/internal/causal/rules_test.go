package causal_test

import (
	"slices"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/actors/internal/causal"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

// moment is long enough for a write to become visible everywhere, and too short
// for a periodic save.
const moment = 40 * time.Millisecond

// startUp is long enough for new partitions to find each other.
const startUp = 120 * time.Millisecond

// running returns east and west, with three partitions each, in good health.
func running(omit causal.Rule) *cluster {
	c := newCluster(omit, 3, "east", "west")
	c.run(startUp)
	return c
}

// needs tells a story twice. With every rule it must end in want, and without
// the one rule in the anomaly.
func needs(t *testing.T, rule causal.Rule, want, anomaly string, story func(*cluster) string) {
	t.Helper()
	if got := story(running(0)); got != want {
		t.Errorf("with the rule: got %q, want %q", got, want)
	}
	if got := story(running(rule)); got != anomaly {
		t.Errorf("without the rule: got %q, want the anomaly %q", got, anomaly)
	}
}

func expect(t *testing.T, got, want string) {
	t.Helper()
	if got != want {
		t.Fatalf("got %q, want %q", got, want)
	}
}

// stableOnlyAt keeps the new stable time from the other partitions of east.
func (c *cluster) stableOnlyAt(partitions ...int) {
	c.drop = func(e envelope) bool {
		_, stable := e.message.(*peer.Stable)
		return stable && e.to.datacenter == "east" && !slices.Contains(partitions, e.to.partition)
	}
}

// writeOnRemoteCause is the paper's bug. West writes z and then x. In east the
// stable time has reached x's partition only. Someone reads x and writes y.
func writeOnRemoteCause(c *cluster) {
	c.stableOnlyAt(0)
	west := c.client("west")
	west.put("2/z", "z")
	west.put("0/x", "x")
	c.run(moment)
	a := c.client("east")
	a.put("1/y", "y-after-"+a.get("0/x"))
}

func TestRule1PutCarriesTheStableTime(t *testing.T) {
	needs(t, causal.PutCarriesStableTime, "y-after-x z", "y-after-x "+nothing, func(c *cluster) string {
		writeOnRemoteCause(c)
		b := c.client("east")
		return b.get("1/y") + " " + b.get("2/z")
	})
}

func TestRule2StableTimeIsSavedWithWrites(t *testing.T) {
	needs(t, causal.SaveStableTimeWithWrites, "y-after-x z", "y-after-x "+nothing, func(c *cluster) string {
		writeOnRemoteCause(c)
		c.at("east", 1).restart()
		b := c.client("east")
		return b.get("1/y") + " " + b.get("2/z")
	})
}

// photoAndAlbum is what a stranger in west sees of the paper's Alice.
func photoAndAlbum(c *cluster) string {
	stranger := c.client("west")
	return stranger.get("1/photo") + " " + stranger.get("0/album")
}

func TestRule3HeartbeatsStayBelowAnUnsyncedWrite(t *testing.T) {
	needs(t, causal.PromiseBelowUnsynced, "photo private", "photo "+nothing, func(c *cluster) string {
		alice := c.client("east")
		c.at("east", 0).diskHangs = true
		alice.put("0/album", "private")
		c.run(moment)
		c.at("east", 0).diskHangs = false
		c.settle()
		alice.put("1/photo", "photo")
		c.run(moment)
		return photoAndAlbum(c)
	})
}

func TestRule3VersionVectorWaitsForTheReceiversSync(t *testing.T) {
	needs(t, causal.PromiseBelowUnsynced, nothing+" "+nothing, "photo "+nothing, func(c *cluster) string {
		c.at("west", 0).diskHangs = true
		alice := c.client("east")
		alice.put("0/album", "private")
		alice.put("1/photo", "photo")
		c.run(moment)
		return photoAndAlbum(c)
	})
}

func TestRule3NothingUnsyncedIsAcknowledgedReadOrReplicated(t *testing.T) {
	c := running(0)
	c.at("east", 0).diskHangs = true
	write := c.client("east").put("0/k", "doomed")
	c.run(moment)
	expect(t, write.String()+c.client("east").get("0/k"), waiting+nothing)
	c.at("east", 0).diskHangs = false
	c.at("east", 0).restart()
	c.run(moment)
	expect(t, c.client("east").get("0/k")+c.client("west").get("0/k"), nothing+nothing)
}

func TestRule4AHeartbeatCannotPassLostWrites(t *testing.T) {
	needs(t, causal.RefuseGaps, "photo private", "photo "+nothing, func(c *cluster) string {
		alice := c.client("east")
		c.drop = func(e envelope) bool {
			span, ok := e.message.(*peer.Replicate)
			return ok && len(span.Versions) > 0
		}
		alice.put("0/album", "private")
		c.run(tickInterval)
		c.drop = nil
		alice.put("1/photo", "photo")
		c.run(moment)
		return photoAndAlbum(c)
	})
}

func TestRule5ARestartResumesAboveItsHeartbeats(t *testing.T) {
	needs(t, causal.SaveCeiling, "photo private", "photo "+nothing, func(c *cluster) string {
		c.at("east", 0).skew = -time.Hour
		c.at("east", 0).restart()
		alice := c.client("east")
		alice.put("0/album", "private")
		alice.put("1/photo", "photo")
		c.run(time.Second)
		return photoAndAlbum(c)
	})
}

func TestRule5QuickRestartsDoNotPushTimeAhead(t *testing.T) {
	c := running(0)
	for i := range 600 {
		c.servers[i%len(c.servers)].restart()
		c.run(2 * tickInterval)
	}
	_, clock := c.at("east", 0).rules.Times()
	if lead := clock.Sub(c.at("east", 0).Now()); lead > 600*time.Millisecond {
		t.Fatalf("the clock is %v ahead after 600 restarts", lead)
	}
}

func TestWhatWasShownStaysShown(t *testing.T) {
	needs(t, causal.ShownStaysShown, "v v", "v "+nothing, func(c *cluster) string {
		c.client("west").put("0/k", "v")
		c.run(moment)
		before := c.client("east").get("0/k")
		c.cut("east")
		c.at("east", 0).restart()
		return before + " " + c.client("east").get("0/k")
	})
}

func TestASlowClockDoesNotDelayVisibility(t *testing.T) {
	needs(t, causal.MergePeerClocks, "v", nothing, func(c *cluster) string {
		c.at("west", 2).skew = -10 * time.Second
		c.run(moment)
		c.client("east").put("0/k", "v")
		c.run(moment)
		return c.client("west").get("0/k")
	})
}

// The paper's introduction: the album's partition is slow to replicate.
func TestPaperThePhotoIsNeverSeenBeforeTheAlbumIsPrivate(t *testing.T) {
	c := running(0)
	alice := c.client("east")
	alice.put("0/album", "public")
	c.run(moment)
	c.drop = func(e envelope) bool { return e.from == c.at("east", 0) && e.to.datacenter == "west" }
	alice.put("0/album", "private")
	alice.put("1/photo", "photo")
	c.run(time.Second)
	expect(t, photoAndAlbum(c), nothing+" public")
	c.drop = nil
	c.run(moment)
	expect(t, photoAndAlbum(c), "photo private")
}

// The paper's motivation: a clock goes back below the stable time, and its server takes a write.
func TestPaperAClockGoingBackStampsNothingBelowTheStableTime(t *testing.T) {
	c := running(0)
	c.at("east", 0).skew = -time.Hour
	alice := c.client("east")
	expect(t, alice.put("0/album", "private").String(), "ok")
	if stable, _ := c.at("west", 0).rules.Times(); alice.session.DependencyTime <= uint64(stable) {
		t.Fatalf("the write is stamped %x, and west's stable time is %x", alice.session.DependencyTime, uint64(stable))
	}
	alice.put("1/photo", "photo")
	c.run(moment)
	expect(t, photoAndAlbum(c), "photo private")
}
