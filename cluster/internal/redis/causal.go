package redis

import (
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

const (
	// defaultWait is below the read timeouts that clients have by default.
	defaultWait = 2 * time.Second
	// maxWait bounds how long a client that has gone can keep its connection.
	maxWait = 10 * time.Minute
	// waitStep is how long one request waits, and so how soon a closing node is noticed.
	waitStep = 500 * time.Millisecond
)

func token(c *connection, _ [][]byte) {
	for !c.server.floor.rebuilt.Load() {
		if !c.waitToRetry(firstPause) {
			c.failed(errStarting)
			return
		}
	}
	var session messages.Session
	c.server.floor.load(&session, c.routes.layout)
	c.out.texts(session.Token())
}

// after waits for a token's past. Only the partition's reply reaches the floor, never the token.
func after(c *connection, args [][]byte) {
	session, err := messages.ParseToken(string(args[0]))
	wait := defaultWait
	switch {
	case len(args) > 2:
		c.fail(wrongArguments("gr.after"))
		return
	case err != nil:
		c.fail("ERR " + err.Error())
		return
	case len(args) == 2:
		millis, err := strconv.ParseInt(string(args[1]), 10, 64)
		if err != nil || millis < 0 || millis > maxWait.Milliseconds() {
			c.fail(fmt.Sprintf("ERR the timeout is not a whole number of milliseconds from 0 to %d", maxWait.Milliseconds()))
			return
		}
		wait = time.Duration(millis) * time.Millisecond
	}
	if c.fencedAt.IsZero() {
		c.out.flush()
	}
	for deadline := time.Now().Add(wait); ; {
		step := max(0, min(waitStep, time.Until(deadline)))
		m := &messages.Await{Session: session, WaitMillis: uint32((step + time.Millisecond - 1).Milliseconds())}
		_, failure := c.call(anyPartition, request{message: m, id: &m.Id})
		if failure.GetCode() == messages.Code_CODE_NOT_STABLE && time.Now().Before(deadline) && !c.server.closing.Load() {
			continue
		}
		if c.failed(failure) {
			// The writes pipelined behind it were meant to follow the token.
			c.fence()
		} else {
			c.out.status("OK")
		}
		return
	}
}

func snapshot(c *connection, keys [][]byte) {
	c.readAt(&messages.Read{Mode: messages.ReadMode_READ_MODE_SNAPSHOT}, keys)
}

func asOf(c *connection, args [][]byte) {
	at, err := time.Parse(time.RFC3339, string(args[0]))
	if err != nil {
		c.fail("ERR the time is not in RFC 3339; write it as in 2030-01-31T09:00:00Z")
		return
	}
	c.readAt(&messages.Read{Mode: messages.ReadMode_READ_MODE_AS_OF, At: uint64(hlc.Through(at)), WaitMillis: uint32(defaultWait.Milliseconds())}, args[1:])
}

func (c *connection) readAt(m *messages.Read, keys [][]byte) {
	if c.failed(c.checkKeys(commands["mget"], keys)) {
		return
	}
	m.Keys = cloneKeys(keys)
	answer, failure := c.call(anyPartition, request{m, &m.Id, &m.Session})
	if c.failed(failure) {
		return
	}
	if items, failure := c.holdValues(answer.(*messages.ReadReply).Items); !c.failed(failure) {
		renderValues(&c.out, items)
	}
}

// history replies with a time, an origin and a value for each version.
func history(c *connection, args [][]byte) {
	count := math.MaxInt
	if len(args) > 2 {
		c.fail(wrongArguments("gr.history"))
		return
	} else if len(args) == 2 {
		if count, _ = strconv.Atoi(string(args[1])); count < 1 {
			c.fail(errNotInteger)
			return
		}
	}
	if c.failed(c.checkKeys(commands["get"], args[:1])) {
		return
	}
	var versions []*messages.Item
	var last *messages.Item
	for more := true; more && len(versions) < count; {
		m := &messages.History{Key: args[0], Limit: uint32(min(count-len(versions), messages.MaxKeys)), BeforeTime: last.GetTime(), BeforeOrigin: last.GetOrigin()}
		answer, failure := c.call(c.routes.partitionOf(args[:1], 1), request{m, &m.Id, &m.Session})
		if c.failed(failure) {
			return
		}
		page, size := answer.(*messages.HistoryReply), 0
		for _, last = range page.Items {
			size += len(last.Value) + 2*entryOverhead
		}
		if c.failed(c.holdListing(size, "give a count, as in GR.HISTORY key 100")) {
			return
		}
		versions, more = append(versions, page.Items...), page.More
	}
	c.out.array(len(versions))
	for _, version := range versions {
		c.out.array(3)
		// Rounding up stays within the clock's step, so that GR.ASOF finds this version.
		c.out.texts(hlc.Timestamp(version.Time).Time().Add(time.Microsecond-1).Format("2006-01-02T15:04:05.000000Z"), version.Origin)
		c.out.value(version)
	}
}

// holdListing charges for one more page of a reply that has many.
func (c *connection) holdListing(bytes int, remedy string) *messages.Failure {
	if c.answerBytes+bytes > maxListingBytes {
		return messages.Fail(0, messages.Code_CODE_TOO_LARGE, "the reply would take over %d bytes; %s", maxListingBytes, remedy)
	}
	return c.hold(bytes)
}
