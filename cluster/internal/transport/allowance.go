package transport

import (
	"sync/atomic"

	"github.com/gentlerain-db/gentlerain/messages"
)

const (
	// An extension may hold allowanceBytes of unanswered requests, each of which
	// counts as at least leastShare: 256 small ones, or 8 of the largest.
	allowanceBytes    = 16 << 20
	leastShare        = 64 << 10
	maxExtensionBytes = 2 << 20
)

// allowance is one extension's part of the node's budget, so that one which
// never answers cannot use up the store's. The nil allowance has no limit.
type allowance struct{ used atomic.Int64 }

func newAllowances(actors []string) map[string]*allowance {
	all := map[string]*allowance{}
	for _, name := range actors {
		all[name] = &allowance{}
	}
	return all
}

func (a *allowance) take(actor string, bytes int64) *messages.Failure {
	switch {
	case a == nil:
	case bytes > maxExtensionBytes:
		return refuse(messages.Code_CODE_TOO_LARGE, "the request comes to %d bytes and %s takes %d; split it", bytes, actor, maxExtensionBytes)
	case !reserve(&a.used, max(bytes, leastShare), allowanceBytes):
		return refuse(messages.Code_CODE_OVERLOADED, "%s has too many requests unanswered; retry later", actor)
	}
	return nil
}

func (a *allowance) release(bytes int64) {
	if a != nil {
		a.used.Add(-max(bytes, leastShare))
	}
}
