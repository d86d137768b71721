package actors

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
)

func TestOnlyALastingHoldupIsLogged(t *testing.T) {
	// Each letter is the cause during one statusInterval, and a space is health.
	for causes, want := range map[string]int{
		" abababa ":                          0,
		" " + strings.Repeat("a", 200) + " ": 2,
		" " + strings.Repeat("a", 99) + strings.Repeat("b", 99) + " ": 3,
	} {
		var lines strings.Builder
		var holdups holdupLog
		log, before := slog.New(slog.NewTextHandler(&lines, nil)), &messages.PartitionStatus{}
		for i, cause := range causes {
			after := &messages.PartitionStatus{HeldBackBy: strings.TrimSpace(string(cause))}
			holdups.note(log, time.Duration(i)*statusInterval, before, after)
			before = after
		}
		if strings.Count(lines.String(), "\n") != want {
			t.Errorf("%q: want %d lines, got:\n%s", causes, want, &lines)
		}
	}
}
