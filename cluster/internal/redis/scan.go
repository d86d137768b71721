package redis

import (
	"bytes"
	"fmt"
	"strconv"

	"github.com/gentlerain-db/gentlerain/messages"
)

// defaultCount is larger than Redis's 10, because each page asks every partition.
const defaultCount = 250

// scan reads one page, from a snapshot of its own: like any command it must
// follow all that the node has answered. Keys come in order, so each comes once.
func scan(c *connection, args [][]byte) {
	id, err := strconv.ParseUint(string(args[0]), 10, 64)
	if err != nil {
		c.fail("ERR invalid cursor")
		return
	}
	pattern, count, wantsStrings := []byte("*"), defaultCount, true
	for options := args[1:]; len(options) > 0; options = options[2:] {
		switch {
		case len(options) > 1 && is(options[0], "match"):
			pattern = options[1]
		case len(options) > 1 && is(options[0], "type"):
			wantsStrings = is(options[1], "string")
		case len(options) > 1 && is(options[0], "count"):
			if count, err = strconv.Atoi(string(options[1])); err != nil {
				c.fail(errNotInteger)
				return
			}
		default:
			count = 0
		}
		if count < 1 {
			c.fail(errSyntax)
			return
		}
	}
	prefixes, failure := c.readable(pattern)
	if c.failed(failure) {
		return
	}
	start, known := c.server.cursors.find(id, c.user.Name())
	if !known {
		c.fail("ERR invalid cursor: it is too old, or from another node or from before a restart; start again from 0")
		return
	}
	// The prefixes wholly below start are done.
	for len(prefixes) > 0 && (!wantsStrings || bytes.Compare(prefixes[0], start) < 0 && !bytes.HasPrefix(start, prefixes[0])) {
		prefixes = prefixes[1:]
	}
	var keys [][]byte
	var next []byte
	if len(prefixes) > 0 {
		page, failure := c.page(&messages.Scan{Prefix: prefixes[0], Start: start, Limit: uint32(min(count, messages.MaxKeys))})
		if c.failed(failure) {
			return
		}
		if next = page.Cursor.GetNextKey(); len(next) > 0 {
			c.endScan(page.Cursor)
		} else if len(prefixes) > 1 {
			next = prefixes[1]
		}
		if keys, failure = c.appendMatches(nil, page.Items, pattern); c.failed(failure) {
			return
		}
	}
	c.out.array(2)
	c.out.texts(strconv.FormatUint(c.server.cursors.advance(id, c.user.Name(), next), 10))
	c.writeKeys(keys)
}

func listKeys(c *connection, args [][]byte) {
	var keys [][]byte
	if !c.failed(c.eachPage(args[0], func(items []*messages.Item) (failure *messages.Failure) {
		keys, failure = c.appendMatches(keys, items, args[0])
		return failure
	})) {
		c.writeKeys(keys)
	}
}

func countKeys(c *connection, _ [][]byte) {
	count := 0
	if !c.failed(c.eachPage([]byte("*"), func(items []*messages.Item) *messages.Failure {
		count += len(items)
		return nil
	})) {
		c.out.integer(count)
	}
}

// readable returns the prefixes under which the user may find keys that match pattern.
func (c *connection) readable(pattern []byte) ([][]byte, *messages.Failure) {
	if len(pattern) > messages.MaxKeyBytes {
		return nil, messages.Fail(0, messages.Code_CODE_TOO_LARGE, "the pattern is over %d bytes; shorten it", messages.MaxKeyBytes)
	}
	prefixes := c.user.Readable(literalPrefix(pattern))
	if len(prefixes) == 0 {
		return nil, &messages.Failure{Code: messages.Code_CODE_FORBIDDEN,
			Message: fmt.Sprintf("user %q may read no key that matches %.80q; add a prefix to the user's read list in the cluster file", c.user.Name(), pattern)}
	}
	return prefixes, nil
}

// eachPage visits the readable keys that might match pattern, from one snapshot for each prefix.
func (c *connection) eachPage(pattern []byte, visit func([]*messages.Item) *messages.Failure) *messages.Failure {
	prefixes, failure := c.readable(pattern)
	for _, prefix := range prefixes {
		var cursor *messages.ScanCursor
		for more := true; more; more = cursor != nil {
			page, failure := c.page(&messages.Scan{Prefix: prefix, Cursor: cursor})
			if failure == nil {
				cursor, failure = page.Cursor, visit(page.Items)
			}
			if failure != nil {
				c.endScan(cursor)
				return failure
			}
		}
	}
	return failure
}

func (c *connection) page(m *messages.Scan) (*messages.ScanReply, *messages.Failure) {
	m.KeysOnly = true
	answer, failure := c.call(anyPartition, request{m, &m.Id, &m.Session})
	page, _ := answer.(*messages.ScanReply)
	return page, failure
}

// endScan frees a snapshot, which would hold garbage back until it expired, by
// asking for an empty last page. Nobody waits for it.
func (c *connection) endScan(cursor *messages.ScanCursor) {
	if cursor != nil {
		c.server.options.System.Root.Send(c.routes.coordinator.pid, &messages.Scan{Cursor: cursor, End: cursor.NextKey, KeysOnly: true})
	}
}

func (c *connection) appendMatches(keys [][]byte, items []*messages.Item, pattern []byte) ([][]byte, *messages.Failure) {
	size := 0
	for _, item := range items {
		if matches(pattern, item.Key) {
			keys, size = append(keys, item.Key), size+len(item.Key)+entryOverhead/2
		}
	}
	return keys, c.holdListing(size, "use SCAN")
}

func (c *connection) writeKeys(keys [][]byte) {
	c.out.array(len(keys))
	for _, key := range keys {
		c.out.bulk(key)
	}
}
