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
	c := brief(1, "east")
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
