package client

import (
	"context"
	"iter"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

// ScanOptions chooses what Scan reads. The zero value reads every key.
type ScanOptions struct {
	// The scan covers the keys that have Prefix, are at least Start, and are
	// below End. An empty one sets no limit.
	Prefix, Start, End []byte
	// At, unless zero, reads the snapshot at that time, as AsOf does.
	At time.Time
	// KeysOnly leaves out the values.
	KeysOnly bool
	// PageSize is the most items fetched at once: 1,000 if zero, and never over 10,000.
	PageSize int
}

// Scan yields the keys that have a value, in byte order, all from one snapshot:
// that of a Transaction begun when the loop begins. An error is yielded once,
// and ends the loop. If ctx has no deadline, the client's timeout applies to
// each page.
//
// The loop may be left at any time. Nodes keep the snapshot for 30 seconds after
// each page, or for their retention if that ends later; then it is ErrTooOld.
func (s *Session) Scan(ctx context.Context, options ScanOptions) iter.Seq2[Item, error] {
	options.Prefix, options.Start, options.End = detach(options.Prefix), detach(options.Start), detach(options.End)
	return func(yield func(Item, error) bool) {
		var cursor *messages.ScanCursor
		var at *hlc.Timestamp
		if !options.At.IsZero() {
			at = new(hlc.Through(options.At))
		}
		for {
			page, err := s.scanPage(ctx, options, at, cursor)
			if err != nil {
				yield(Item{}, err)
				return
			}
			s.merge(page.Session)
			for _, found := range page.Items {
				item := newItem(found.Key, found)
				if options.KeysOnly {
					item.Value = nil
				}
				if !yield(item, nil) {
					return
				}
			}
			if cursor = page.Cursor; cursor == nil {
				return
			}
		}
	}
}

// scanPage reads as of at, unless that is nil.
func (s *Session) scanPage(ctx context.Context, options ScanOptions, at *hlc.Timestamp, cursor *messages.ScanCursor) (*messages.ScanReply, error) {
	switch {
	case options.PageSize < 0:
		return nil, failf(messages.Code_CODE_INVALID, "the page size is %d; use a positive one, or zero for the default", options.PageSize)
	// One byte more lets a scan start just after the longest key.
	case max(len(options.Prefix), len(options.Start), len(options.End)) > messages.MaxKeyBytes+1:
		return nil, failf(messages.Code_CODE_TOO_LARGE, "a bound of the scan is longer than any key; use at most %d bytes", messages.MaxKeyBytes)
	}
	return call[*messages.ScanReply](ctx, s.client, request{
		route: toAnyCoordinator,
		buildHeld: func(id uint64, waitMillis uint32) messages.Correlated {
			scan := &messages.Scan{
				Id: id, Session: s.current(), Prefix: options.Prefix, Start: options.Start, End: options.End,
				Limit: uint32(min(options.PageSize, messages.MaxKeys)), KeysOnly: options.KeysOnly, Cursor: cursor,
			}
			if at != nil {
				scan.Mode, scan.At, scan.WaitMillis = messages.ReadMode_READ_MODE_AS_OF, uint64(*at), waitMillis
			}
			return scan
		},
	})
}
