package causal_test

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/gentlerain-db/gentlerain/messages"
)

// watcher follows the feed through a run, asking any node for each page.
type watcher struct {
	session *session
	// from is where its present stretch began. It begins another when it falls below the horizon.
	from, after *messages.FeedCursor
	seen        []*messages.Item
	stretches   []stretch
}

// stretch is what a feed showed after one time, and up to another.
type stretch struct {
	from, through uint64
	seen          []*messages.Item
}

func (w *watcher) endStretch() {
	if w.from != nil {
		w.stretches = append(w.stretches, stretch{w.from.Time, w.after.Time, w.seen})
	}
	w.from, w.after, w.seen = nil, nil, nil
}

func (s *simulation) watch() {
	w := &s.watcher
	if w.session == nil {
		w.session = s.newSession()
	}
	if w.session.pending != nil && s.now <= w.session.deadline {
		return
	}
	request := &messages.Watch{After: w.after, Limit: pick[uint32](s, 1, 3, 1000), WaitMillis: pick[uint32](s, 0, 20)}
	s.send(w.session, pick(s, s.servers...), true, request, func(answer messages.Correlated) {
		switch reply := answer.(type) {
		case *messages.WatchReply:
			w.from, w.after, w.seen = cmp.Or(w.from, reply.Cursor), reply.Cursor, append(w.seen, reply.Items...)
		case *messages.Failure:
			if reply.Code == messages.Code_CODE_TOO_OLD {
				w.endStretch()
			}
		}
	})
}

// checkFeed demands order, no repeat, and every acknowledged write in its stretch.
func (s *simulation) checkFeed() error {
	s.watcher.endStretch()
	order := func(a, b *messages.Item) int {
		return cmp.Or(cmp.Compare(a.Time, b.Time), cmp.Compare(a.Origin, b.Origin), slices.Compare(a.Key, b.Key))
	}
	for _, shown := range s.watcher.stretches {
		for i := 1; i < len(shown.seen); i++ {
			if order(shown.seen[i-1], shown.seen[i]) >= 0 {
				return fmt.Errorf("the feed shows %v after %v", shown.seen[i], shown.seen[i-1])
			}
		}
		for _, w := range s.writes {
			_, found := slices.BinarySearchFunc(shown.seen, &messages.Item{Time: w.time, Origin: w.origin, Key: []byte(w.Key)}, order)
			if !found && w.time > shown.from && w.time <= shown.through && w.origin != s.retired {
				return fmt.Errorf("the feed misses %+v", *w)
			}
		}
	}
	return nil
}
