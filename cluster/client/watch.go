package client

import (
	"context"
	"iter"
	"math/rand/v2"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

// feedWait is how long a node holds a request while nothing changes. It is well
// within firstPatience.
const feedWait = 500 * time.Millisecond

// WatchOptions chooses what Watch follows. The zero value follows every key from now on.
type WatchOptions struct {
	Prefix []byte
	// Cursor resumes after the event or page that it came from, in any data centre.
	Cursor string
	// Since, unless zero, starts just after that time. It excludes Cursor.
	Since time.Time
	// Existing first yields every key that has a value where the feed starts, in
	// key order and without cursors. It excludes Cursor.
	Existing bool
}

// Event is a write, or a deletion if it is not Found.
type Event struct {
	Item
	// Cursor resumes just after this event.
	Cursor string
}

// Page is the next stretch of a feed. It holds whole atomic batches, unless the
// changes of one timestamp come to over 2 MiB or 10,000 keys.
type Page struct {
	// Prefix is the feed's. It tells apart the feeds that one actor follows.
	Prefix []byte
	Events []Event
	// Cursor resumes just after this page. It moves on while nothing changes, so
	// save it from empty pages too.
	Cursor string
}

// Watch yields the changes under a prefix as they become stable, in (time, data
// centre, key) order. That order puts causes first and is the same everywhere.
// The session takes in what it is shown, so its later writes follow those changes.
//
// Unless it resumes from a Cursor, the feed begins with an empty page that has
// one: after the existing keys, if those were asked for. While nothing changes,
// an empty page comes twice a second. The loop ends with an error, which is
// yielded once, or when it is left. If ctx has no deadline, the client's timeout
// applies to each page.
//
// Nodes keep changes for their retention. Those of this data centre also keep a
// feed's next changes for 30 seconds after each page, unless they restart or are
// short of memory. A feed that has missed any ends with ErrTooOld.
func (s *Session) Watch(ctx context.Context, options WatchOptions) iter.Seq2[Page, error] {
	options.Prefix = detach(options.Prefix)
	return func(yield func(Page, error) bool) {
		f := &feed{session: s, prefix: options.Prefix, pin: rand.Uint64()}
		err := f.run(ctx, options, func(page Page) bool {
			page.Prefix = detach(f.prefix)
			return yield(page, nil)
		})
		if err != nil {
			yield(Page{}, err)
		}
	}
}

type feed struct {
	session *Session
	prefix  []byte
	pin     uint64
	cursor  *messages.FeedCursor
}

func (f *feed) run(ctx context.Context, options WatchOptions, yield func(Page) bool) error {
	if err := f.start(ctx, options); err != nil {
		return err
	}
	if options.Existing {
		if whole, err := f.existing(ctx, yield); !whole {
			return err
		}
	}
	if options.Cursor == "" && !yield(Page{Cursor: f.cursor.Token()}) {
		return nil
	}
	for {
		reply, err := f.ask(ctx, 0, feedWait)
		if err != nil {
			return err
		}
		f.session.merge(reply.Session)
		f.cursor = reply.Cursor
		page := Page{Events: make([]Event, len(reply.Items)), Cursor: f.cursor.Token()}
		for i, item := range reply.Items {
			after := &messages.FeedCursor{Cluster: f.cursor.GetCluster(), Time: item.Time, Origin: item.Origin, Key: item.Key}
			page.Events[i] = Event{newItem(item.Key, item), after.Token()}
		}
		if !yield(page) {
			return nil
		}
	}
}

func (f *feed) start(ctx context.Context, options WatchOptions) (err error) {
	switch {
	case options.Cursor != "" && (options.Existing || !options.Since.IsZero()):
		return failf(messages.Code_CODE_INVALID, "a feed that resumes from a cursor cannot also start at a time or with the existing keys; leave one out")
	case options.Cursor != "":
		if f.cursor, err = messages.ParseCursor(options.Cursor); err != nil {
			return failf(messages.Code_CODE_INVALID, "%v", err)
		}
		return nil
	case !options.Since.IsZero():
		f.cursor = &messages.FeedCursor{Cluster: f.session.client.cluster, Time: uint64(hlc.Through(options.Since))}
		return f.hold(ctx)
	}
	reply, err := f.ask(ctx, 1, 0)
	f.cursor = reply.GetCursor()
	return err
}

// existing yields the snapshot at the cursor, and reports whether all of it was taken.
func (f *feed) existing(ctx context.Context, yield func(Page) bool) (bool, error) {
	for cursor := (*messages.ScanCursor)(nil); ; {
		scanned, err := f.session.scanPage(ctx, ScanOptions{Prefix: f.prefix}, new(hlc.Timestamp(f.cursor.GetTime())), cursor)
		if err != nil {
			return false, err
		}
		f.session.merge(scanned.Session)
		var page Page
		for _, item := range scanned.Items {
			page.Events = append(page.Events, Event{Item: newItem(item.Key, item)})
		}
		if len(page.Events) > 0 && !yield(page) {
			return false, nil
		}
		if cursor = scanned.Cursor; cursor == nil {
			return true, nil
		}
		if err := f.hold(ctx); err != nil {
			return false, err
		}
	}
}

// hold keeps the changes after the cursor from being collected, and takes none.
func (f *feed) hold(ctx context.Context) error {
	_, err := f.ask(ctx, 1, 0)
	return err
}

func (f *feed) ask(ctx context.Context, limit uint32, wait time.Duration) (*messages.WatchReply, error) {
	return call[*messages.WatchReply](ctx, f.session.client, request{
		route: toAnyCoordinator,
		build: func(id uint64) messages.Correlated {
			return &messages.Watch{Id: id, Session: f.session.current(), Prefix: f.prefix, After: f.cursor, Limit: limit, WaitMillis: uint32(wait.Milliseconds()), Pin: f.pin}
		},
	})
}
