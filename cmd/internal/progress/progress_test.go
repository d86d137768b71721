package progress

import (
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
)

type screen struct {
	mutex sync.Mutex
	text  strings.Builder
}

func (s *screen) Write(data []byte) (int, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.text.Write(data)
}

func (s *screen) String() string {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.text.String()
}

func TestDisplay(t *testing.T) {
	defer goleak.VerifyNone(t)
	for _, c := range []struct {
		job      Job
		terminal bool
		want     string
	}{
		{Job{Label: "Restoring", Unit: "keys", Total: 4096}, false, "Restoring: 2,048 keys (50%)\n"},
		{Job{Label: "Reading", Unit: "bytes"}, false, "Reading: 2.0 KiB\n"},
		{Job{Label: "Running", Unit: "steps", Total: 1 << 40, Duration: time.Nanosecond}, false, "Running: 2,048 steps (100%)\n"},
		{Job{Label: "Restoring", Unit: "keys", Total: 4096}, true, "Restoring: 2,048 keys  50%"},
		{Job{Label: "Reading", Unit: "bytes"}, true, "Reading: 2.0 KiB"},
	} {
		var out screen
		display := start(&out, c.job, c.terminal, time.Millisecond)
		display.Add(2048)
		for deadline := time.Now().Add(time.Minute); !strings.Contains(out.String(), c.want); time.Sleep(time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatalf("%.300q lacks %q", out.String(), c.want)
			}
		}
		display.Stop()
		display.Stop()
		if text := out.String(); strings.Contains(text, "\r") != c.terminal || strings.Contains(text, "\n") == c.terminal {
			t.Errorf("terminal=%v got %.300q; only a terminal is redrawn, and only a log gets lines", c.terminal, text)
		}
	}
}
