package causal

import (
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

const (
	// maxIdleFeeds bounds the feeds that wait for a change.
	maxIdleFeeds = 4096
	// idleQuestions is what they may ask of partitions in one tick, all together:
	// many idle feeds see a change later, at worst with their next request.
	idleQuestions = 100
)

// feed is a Watch on its way to one page. The cursor is all of a feed's state,
// so any node of any data centre can go on from it.
type feed struct {
	job      *job
	request  *messages.Watch
	after    place
	deadline time.Duration
}

func (c *Coordinator) watch(j *job, m *messages.Watch) {
	f := &feed{job: j, request: m, after: placeOf(m.After), deadline: c.world.Uptime() + waitOf(m.WaitMillis)}
	switch {
	case c.refused(j, c.config.checkHome(0, m.Session)):
	case max(len(m.Prefix), len(m.After.GetKey()), len(m.After.GetOrigin())) > messages.MaxKeyBytes:
		c.refused(j, messages.Fail(0, messages.Code_CODE_TOO_LARGE, "the feed's prefix or cursor is longer than any key; use at most %d bytes", messages.MaxKeyBytes))
	case m.After == nil:
		j.retry = func() {
			c.probe(j, []int{c.config.Partition}, func(stable, _ hlc.Timestamp) {
				f.after = place{time: stable}
				// Asking leaves the pins.
				c.askChanges(f, func(*changePage) { c.finishFeed(f, nil) })
			})
		}
		j.retry()
	case m.After.Cluster != c.config.Cluster:
		c.refused(j, messages.Fail(0, messages.Code_CODE_INVALID, "the cursor is not one of cluster %q but of %.64q; start the feed afresh", c.config.Cluster, m.After.Cluster))
	default:
		c.poll(f)
	}
}

func (c *Coordinator) askChanges(f *feed, then func(*changePage)) {
	partitions, limit := c.everyPartition(), pageLimit(f.request.Limit)
	c.ask(f.job, partitions, 0, func(id uint64, _ int) proto.Message {
		return &peer.ReadChanges{Id: id, Prefix: f.request.Prefix, After: f.after.cursor(""), Pin: f.request.Pin,
			Limit: uint32(shareOf(limit, len(partitions))), MaxBytes: uint32(2 * pageBytes / len(partitions))}
	}, func(answers []messages.Correlated) {
		page := &changePage{through: place{time: hlc.Max}}
		for _, answer := range answers {
			reply := answer.(*peer.ReadChangesReply)
			page.items = append(page.items, reply.Items...)
			page.endAt(placeOf(reply.Through), reply.More)
		}
		page.trim(limit, pageBytes)
		// A timestamp that was divided for lack of room may fit in the next page.
		if earlier := (place{time: page.through.whole()}); earlier.compare(f.after) > 0 {
			page.through = earlier
			page.dropBeyond()
		}
		then(page)
	})
}

func (c *Coordinator) poll(f *feed) {
	c.askChanges(f, func(page *changePage) {
		// After a restart, or in another data centre, the stable time may be behind the cursor.
		if page.through.compare(f.after) > 0 {
			f.after = page.through
		}
		switch {
		case len(page.items) > 0 || page.more || c.world.Uptime() >= f.deadline:
			c.finishFeed(f, page.items)
		case len(c.idle) >= maxIdleFeeds:
			c.refused(f.job, messages.Fail(0, messages.Code_CODE_OVERLOADED, "%d feeds wait on this node already; retry shortly, or watch one wider prefix", maxIdleFeeds))
		default:
			c.idle = append(c.idle, f)
		}
	})
}

// pollIdle asks again for the feeds that have waited longest. One whose turn
// comes too late is answered without it, before its client takes the node for dead.
func (c *Coordinator) pollIdle() {
	count := min(len(c.idle), max(1, idleQuestions/int(c.config.Placement.Partitions)))
	due := c.idle[:count]
	c.idle = append([]*feed(nil), c.idle[count:]...)
	now := c.world.Uptime()
	c.idle = slices.DeleteFunc(c.idle, func(f *feed) bool {
		if now >= f.deadline {
			c.finishFeed(f, nil)
		}
		return now >= f.deadline
	})
	for _, f := range due {
		c.poll(f)
	}
}

// finishFeed answers with a session that shows the changes, which are all stable.
func (c *Coordinator) finishFeed(f *feed, items []*messages.Item) {
	session := c.config.session(0, 0)
	if len(items) > 0 {
		newest := hlc.Timestamp(items[len(items)-1].Time)
		session = c.config.session(newest, newest)
	}
	session.Merge(f.request.Session)
	c.world.Reply(f.job.to, &messages.WatchReply{Id: f.job.id, Session: session, Items: items, Cursor: f.after.cursor(c.config.Cluster)})
}
