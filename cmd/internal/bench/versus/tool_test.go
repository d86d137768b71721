package versus

import (
	"strings"
	"testing"
)

func TestFiguresAreFoundByTheirNames(t *testing.T) {
	const header = `"test","rps","avg_latency_ms","min_latency_ms","p50_latency_ms","p95_latency_ms","p99_latency_ms","max_latency_ms"` + "\n"
	got, err := parseFigures(header + `"SET","1000.50","2","1","3","4","5","6"` + "\n")
	if want := (figures{rate: 1000.5, p50: 3, p99: 5, max: 6}); err != nil || got != want {
		t.Errorf("got %+v and %v", got, err)
	}
	for output, want := range map[string]string{
		"":                       "6.2 or later",
		`"SET","1000.50"` + "\n": "6.2 or later",
		header + `"SET","inf","2","1","3","4","5","6"`: "raise --requests",
	} {
		if _, err := parseFigures(output); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v", output, err)
		}
	}
}
