package verify

import (
	"context"
	"time"
)

// At a fixed pace, a cluster on a slow machine would never be done recovering,
// and its history would prove little.
const (
	// A fault waits for answersPerFault since the last one, but at most answersPatience.
	answersPerFault = 200
	answersPatience = time.Second
	// maxDoublings bounds how far the timeout of an operation grows.
	maxDoublings = 3
)

// awaitAnswers waits until the sessions have got on from a count of answers, and
// gives them longer if they have hardly any. It reports whether the run goes on.
func (r *run) awaitAnswers(ctx context.Context, before int64) bool {
	for deadline := time.Now().Add(answersPatience); r.answers.Load() < before+answersPerFault && time.Now().Before(deadline); {
		if !pause(ctx, pollInterval) {
			return false
		}
	}
	if doublings := r.doublings.Load(); r.answers.Load() < before+int64(r.Sessions) {
		r.doublings.Store(min(doublings+1, maxDoublings))
	} else {
		r.doublings.Store(max(doublings-1, 0))
	}
	return true
}

func (r *run) timeout() time.Duration { return r.Timeout << r.doublings.Load() }

func pause(ctx context.Context, duration time.Duration) bool {
	select {
	case <-time.After(duration):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
