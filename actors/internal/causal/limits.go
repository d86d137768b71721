package causal

import (
	"cmp"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
)

const (
	// A page ends at its limit of items, or once it has pageBytes, which keeps it
	// well below the largest message and its reading from stalling a partition.
	defaultPageItems = 1000
	pageBytes        = 2 << 20

	// maxWait caps how long one request is held. A client that wants more asks again.
	maxWait = time.Minute
)

func pageLimit(asked uint32) int { return int(min(cmp.Or(asked, defaultPageItems), messages.MaxKeys)) }

// shareOf is twice a partition's share of a page, so that a page is rarely short and little is read twice.
func shareOf(limit, partitions int) int { return min(limit, 2*limit/partitions+8) }

func waitOf(millis uint32) time.Duration { return min(time.Duration(millis)*time.Millisecond, maxWait) }

func checkReadSize(id uint64, keys [][]byte) *messages.Failure {
	size := 0
	for _, key := range keys {
		size += len(key)
	}
	if len(keys) > messages.MaxKeys || size > messages.MaxPayloadBytes {
		return messages.Fail(id, messages.Code_CODE_TOO_LARGE, "the read has %d keys of %d bytes, and the limits are %d and %d; split it, or use a scan",
			len(keys), size, messages.MaxKeys, messages.MaxPayloadBytes)
	}
	return nil
}

func checkReplySize(id uint64, bytes int) *messages.Failure {
	if bytes > messages.MaxPayloadBytes {
		return messages.Fail(id, messages.Code_CODE_TOO_LARGE, "the values come to %d bytes or more and a reply holds %d; read fewer keys at once, or use a scan",
			bytes, messages.MaxPayloadBytes)
	}
	return nil
}
