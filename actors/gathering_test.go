package actors

import (
	"testing"
	"time"
)

func TestOnlyACrowdOnASharedNodeIsWaitedFor(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		others, answered, writes int
		sync, want               time.Duration
	}{
		"a crowd":            {3, 10, 5, ms, 3 * ms},
		"a slow disk":        {3, 10, 5, time.Second, maxGathering},
		"all have come":      {3, 10, 10, ms, 0},
		"a few writers":      {3, 3, 1, ms, 0},
		"only state to save": {3, 10, 0, ms, 0},
		"a partition alone":  {0, 10, 5, ms, 0},
	} {
		g := gathering{others: c.others}
		g.sealed(c.answered, 0)
		g.committed(0, c.sync)
		if got := g.wait(c.writes, c.sync); got != c.want || g.wait(c.writes, c.sync+maxGathering) != 0 {
			t.Errorf("%s: waits %v, want %v", name, got, c.want)
		}
	}
}
