package causal_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
)

// follower reads a feed page by page.
type follower struct {
	*client
	request *messages.Watch
}

func (c *client) follow(request *messages.Watch) *follower {
	f := &follower{c, request}
	f.next()
	return f
}

func (f *follower) next() *call {
	f.request.Session = f.past()
	page := f.coordinate(f.request)
	if reply, ok := page.answer.(*messages.WatchReply); ok {
		f.request.After = reply.Cursor
	}
	return page
}

func TestAFeedShowsCausesFirstAndResumesInAnotherDatacenter(t *testing.T) {
	c := brief(2, "east", "west")
	feed := c.client("west").follow(&messages.Watch{Pin: 1, Limit: 1})
	author := c.client("east")
	author.put("1/photo", "photo")
	author.put("0/album", "album")
	author.delete("1/photo")
	expect(t, feed.next().String(), "")
	c.run(time.Second)
	expect(t, feed.next().String(), "photo")

	c.at("west", 1).restart()
	feed.client = c.client("east")
	expect(t, feed.next().String()+" "+feed.next().String()+feed.next().String(), "album "+nothing)
}

func TestAFeedWaitsForAChangeUnderItsPrefix(t *testing.T) {
	c := brief(2, "east")
	feed := c.client("east").follow(&messages.Watch{Pin: 1, Prefix: []byte("0/"), WaitMillis: 1000})
	page := feed.next()
	c.client("east").put("1/k", "other")
	c.run(100 * time.Millisecond)
	expect(t, page.String(), waiting)
	c.client("east").put("0/k", "mine")
	c.run(100 * time.Millisecond)
	expect(t, page.String(), "mine")
}

func TestAPageDividesABatchOnlyIfItCannotHoldIt(t *testing.T) {
	c := brief(2, "east")
	feed := c.client("east").follow(&messages.Watch{Pin: 1, Limit: 2})
	writer := c.client("east")
	for _, size := range []int{1, 1, 900_000} {
		batch := &messages.Batch{Session: writer.past()}
		for i := range 5 {
			batch.Changes = append(batch.Changes, &messages.Change{Key: fmt.Appendf(nil, "0/%d", i), Value: make([]byte, size)})
		}
		writer.askPartition(c.at("east", 0), batch)
	}
	c.run(moment)
	var sizes []int
	for range 5 {
		sizes = append(sizes, len(feed.next().answer.(*messages.WatchReply).Items))
	}
	expect(t, fmt.Sprint(sizes), "[5 5 3 2 0]")
}

func TestAStalledFeedStopsHoldingGarbage(t *testing.T) {
	c := brief(1, "east")
	feed := c.client("east").follow(&messages.Watch{Pin: 1})
	for range 3 {
		c.client("east").put("0/k", "v")
	}
	c.runBy(100*time.Millisecond, 25*time.Second)
	expect(t, c.storedVersions(), "3")
	c.runBy(100*time.Millisecond, 10*time.Second)
	expect(t, c.storedVersions()+" "+feed.next().String(), "1 CODE_TOO_OLD")
}

func TestASlowFeedNeverFillsTheMemory(t *testing.T) {
	// The other partition has room to spare.
	c := brief(2, "east")
	c.at("east", 0).maxMemory = 1 << 20
	feed, last := c.client("east").follow(&messages.Watch{Pin: 1, Limit: 1}), ""
	for i := range 400 {
		expect(t, c.client("east").put("0/k", strings.Repeat("v", 10_000)).String(), "ok")
		c.runBy(50*time.Millisecond, 100*time.Millisecond)
		if i%10 == 0 {
			last = feed.next().String()
		}
	}
	expect(t, last, "CODE_TOO_OLD")
}

func TestAFeedCostsOnlyTheMemoryOfItsOwnDatacenter(t *testing.T) {
	c := brief(1, "east", "west")
	feed := c.client("east").follow(&messages.Watch{Pin: 1})
	c.at("west", 0).maxMemory = 1 << 20
	for range 150 {
		expect(t, c.client("west").put("0/k", strings.Repeat("v", 10_000)).String(), "ok")
		c.runBy(50*time.Millisecond, 100*time.Millisecond)
	}
	expect(t, fmt.Sprint(len(feed.next().answer.(*messages.WatchReply).Items)), "150")
}

func TestFeedsLeaveRoomForAScansPin(t *testing.T) {
	c := brief(1, "east")
	east := c.client("east")
	east.put("0/a", "a")
	east.put("0/b", "b")
	c.run(moment)
	for pin := range uint64(2000) {
		east.coordinate(&messages.Watch{Pin: 1<<32 + pin, After: &messages.FeedCursor{Cluster: "test", Time: uint64(beginning.Add(time.Hour))}})
	}
	first := east.coordinate(&messages.Scan{Limit: 1}).answer.(*messages.ScanReply)
	c.runBy(100*time.Millisecond, 20*time.Second)
	expect(t, east.coordinate(&messages.Scan{Cursor: first.Cursor}).String(), "b")
}

func TestManyIdleFeedsAreEachAnsweredInTime(t *testing.T) {
	c := brief(16, "east")
	start := c.client("east").follow(&messages.Watch{}).request.After
	var pages []*call
	for range 200 {
		pages = append(pages, c.client("east").coordinate(&messages.Watch{After: start, WaitMillis: 50}))
	}
	c.run(60 * time.Millisecond)
	for _, page := range pages {
		expect(t, page.String(), "")
	}
}

func TestAnOversizedCursorIsRefused(t *testing.T) {
	after := &messages.FeedCursor{Cluster: "test", Time: uint64(beginning.Add(time.Hour)), Origin: strings.Repeat("x", 1<<20)}
	expect(t, brief(1, "east").client("east").coordinate(&messages.Watch{After: after}).String(), "CODE_TOO_LARGE")
}

func TestAFeedSkipsNothingThatAnOldCopyLacks(t *testing.T) {
	c := running(0)
	feed, old := c.client("west").follow(&messages.Watch{}), c.at("west", 1).disk.copy()
	c.client("east").put("1/k", "v")
	c.run(moment)

	c.cut("west")
	c.at("west", 1).crash()
	c.at("west", 1).disk = old
	c.at("west", 1).start()
	c.run(moment)
	expect(t, feed.next().String(), "")
	c.drop = nil
	c.run(2 * time.Second)
	expect(t, feed.next().String(), "v")
}
