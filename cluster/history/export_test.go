package history

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestExport(t *testing.T) {
	for script, want := range map[string]string{
		"7 w x=5 y=6; 9 r y=6 z=0":            "w(0,5,0,0) w(1,6,0,0) r(1,6,1,1) r(2,0,1,1) ",
		"1 w? x=1; 1 r? x=0; 1 r x=0":         "r(0,0,0,2) ",
		"1 w x=1; 1 w? x=2; 1 r x=1; 1 r x=2": "w(0,1,0,0) w(1,1,0,0) r(1,1,1,1) w(0,2,1,1) r(0,1,0,2) r(0,2,0,3) ",
		"1 r x=0; 1 w x=1; 1 w x~0":           "r(0,0,0,0) w(0,1,0,1) w(0,2,0,2) ",
		"1 w x~4; 1 r x~4":                    "w(0,4,0,0) r(0,4,0,1) ",
	} {
		var out strings.Builder
		err := Export(&out, parse(t, script))
		if got := strings.ReplaceAll(out.String(), "\n", " "); err != nil || got != want {
			t.Errorf("%s: got %q and %v, want %q", script, got, err, want)
		}
	}
}

func TestExportRefusesWhatItCannotSay(t *testing.T) {
	for script, says := range map[string]string{
		"1 w x=1; 2 w x~0; 1 r x=0": "without deletes",
		"1 w x~0; 1 r x=0":          "without deletes",
		"1 w x=-1":                  "negative",
		"1 w x=1; 1 w x=1":          "malformed",
	} {
		var out strings.Builder
		if err := Export(&out, parse(t, script)); err == nil || !strings.Contains(err.Error(), says) || out.Len() > 0 {
			t.Errorf("%s: got %v after %q, want only an error saying %q", script, err, out.String(), says)
		}
	}
}

func TestExportKeepsTheVerdict(t *testing.T) {
	checkMany(t, func(t *rapid.T) {
		ops := drawHistory(t)
		var out strings.Builder
		if err := Export(&out, ops); err != nil {
			if !slices.ContainsFunc(newModel(ops).writes, func(write modelAccess) bool { return write.Delete }) {
				t.Fatalf("refused a history without deletes: %v", err)
			}
			return
		}
		exported := model{ops: slices.Repeat([]Op{{Session: none}}, len(ops))}
		for line := range strings.Lines(out.String()) {
			var kind rune
			var key, session int
			var access modelAccess
			if _, err := fmt.Sscanf(line, "%c(%d,%d,%d,%d)\n", &kind, &key, &access.Value, &session, &access.op); err != nil {
				t.Fatalf("%q: %v", line, err)
			}
			access.Key, exported.ops[access.op].Session = strconv.Itoa(key), session
			if kind == 'w' {
				exported.writes = append(exported.writes, access)
			} else {
				exported.reads = append(exported.reads, access)
			}
		}
		if got, err := exported.verdict(), Check(ops); (got == "") != (err == nil) {
			t.Fatalf("the export is judged %q, the history %v:\n%s", got, err, out.String())
		}
	})
}
