package main

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/report"
)

// childVariable makes the test binary be gentlerain, for the benchmarks that start their own program.
const childVariable = "GENTLERAIN_TEST_CHILD"

func TestMain(m *testing.M) {
	if os.Getenv(childVariable) != "" {
		main()
	}
	os.Exit(m.Run())
}

type suiteResults struct {
	t *testing.T
	report.Report
}

// quickSuite runs a benchmark's quick form, which must clean up after itself.
func quickSuite(t *testing.T, args ...string) suiteResults {
	t.Helper()
	t.Setenv(childVariable, "1")
	dir, results := t.TempDir(), suiteResults{t: t}
	output := succeed(t, slices.Concat([]string{"bench"}, args, []string{"--quick", "--json", "--dir", dir})...)
	must(t, json.Unmarshal([]byte(output), &results.Report))
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 || results.Format != 1 || results.Hardware.Cores == 0 {
		t.Errorf("left %v (%v), and gave %s", left, err, output)
	}
	return results
}

func (r suiteResults) figure(table, row, column string) float64 {
	r.t.Helper()
	for _, candidate := range r.Tables {
		for _, line := range candidate.Rows {
			if cell := line.Cell(column); candidate.Name == table && line.Label == row && cell != nil {
				return cell.Median()
			}
		}
	}
	r.t.Fatalf("table %q has no %q for %q", table, column, row)
	return 0
}

func (r suiteResults) wantPositive(table, row string, columns ...string) {
	r.t.Helper()
	for _, column := range columns {
		if got := r.figure(table, row, column); got <= 0 {
			r.t.Errorf("in table %q, %q for %q is %v", table, column, row, got)
		}
	}
}

func (r suiteResults) want(table, row, column string, want float64) {
	r.t.Helper()
	if got := r.figure(table, row, column); got != want {
		r.t.Errorf("in table %q, %q for %q is %v, want %v", table, column, row, got, want)
	}
}

func TestBenchRedis(t *testing.T) {
	for _, tool := range []string{"redis-server", "redis-benchmark"} {
		if _, err := exec.LookPath(tool); err != nil && os.Getenv("CI") != "true" {
			t.Skip(tool + " is not installed; apt-get install redis-server")
		}
	}
	args, tests := []string{"redis"}, []string{"SET", "GET", "SET -P 16", "GET -P 16"}
	if testing.Short() {
		args, tests = append(args, "--only=set"), tests[:1]
	}
	results := quickSuite(t, args...)
	for _, test := range tests {
		rate := func(server string) float64 { return results.figure("redis", test+", "+server, "requests/s") }
		results.wantPositive("redis", test+", 1 partition", "requests/s", "p50 ms", "p99 ms")
		results.want("redis", test+", 1 partition", "÷ Redis", rate("1 partition")/rate("Redis"))
		results.want("redis", test+", 4 partitions", "÷ 1 partition", rate("4 partitions")/rate("1 partition"))
	}
	if !testing.Short() {
		results.wantPositive("compaction", "redis-benchmark's, whole run", "compactions", "p99 ms")
		results.wantPositive("compaction", "timed, during a compaction", "samples", "p99 ms")
	}
}

func TestBenchPaperCatchesOnlyTheBaselineWhenAClockStepsBack(t *testing.T) {
	results := quickSuite(t, "paper", "--only=clock-step", "--out=")
	for row, caught := range map[string]float64{
		"GentleRain+, clocks steady": 0, "GentleRain+, clocks step back": 0,
		"GentleRain, clocks steady": 0, "GentleRain, clocks step back": 1,
	} {
		results.want("clock-step", row, "caught by the checker", caught)
		results.wantPositive("clock-step", row, "operations checked")
	}
	if len(results.Tables) != 1 || !strings.Contains(results.Tables[0].Evidence, "found nothing at \"on0/photo-") {
		t.Errorf("got %d tables, and the evidence %q", len(results.Tables), results.Tables[0].Evidence)
	}
}

func TestBenchPaperWritesTablesAndPlots(t *testing.T) {
	if testing.Short() {
		t.Skip("it starts 17 clusters")
	}
	out := filepath.Join(t.TempDir(), "results")
	results := quickSuite(t, "paper", "--only=throughput,skew,visibility", "--out", out)
	for _, size := range []string{"16 B", "128 B", "1024 B"} {
		rate := func(variant string) float64 { return results.figure("throughput", size, variant+" ops/s") }
		results.want("throughput", size, "HLC ÷ physical", rate("HLC")/rate("physical"))
		results.want("throughput", size, "HLC ÷ echo", rate("HLC")/rate("echo"))
	}
	results.want("skew", "0", "GentleRain+ ÷ no skew", 1)
	// A slow machine only adds to what the skew forces: half of 100 ms for each PUT.
	if got := results.figure("skew", "100", "GentleRain ms"); got < 25 {
		t.Errorf("the baseline's PUTs took %v ms, so they did not wait for the clock", got)
	}
	results.wantPositive("visibility", "100", "GentleRain+ p50 ms", "GentleRain p50 ms")
	for _, name := range []string{"paper.md", "paper.json", "throughput.svg", "skew.svg", "visibility.svg"} {
		if contents, err := os.ReadFile(filepath.Join(out, name)); err != nil || !bytes.Contains(contents, []byte("GentleRain+")) {
			t.Errorf("%s has %.100q (%v)", name, contents, err)
		}
	}
}

func TestBenchScale(t *testing.T) {
	if testing.Short() {
		t.Skip("it starts 9 clusters")
	}
	results := quickSuite(t, "scale", "--only=visibility,catch-up,transaction,keys")
	for _, delay := range []string{"0s", "40ms"} {
		results.wantPositive("visibility", delay, "visibility p50 ms", "GET p50 ms", "PUT p50 ms")
		results.wantPositive("catch-up", delay, "backlog", "catch-up rate ÷ write rate")
	}
	if got := results.figure("catch-up", "40ms", "catch-up s"); got < 0.04 {
		t.Errorf("a backlog crossed a link of 40 ms in %v s", got)
	}
	results.wantPositive("transaction", "2 nodes, 4 partitions", "GET p50 ms", "ROTX p50 ms", "ROTX ÷ GET")
	results.wantPositive("keys", "20,000", "restart keys/s", "÷ fewest keys")
	for _, column := range []string{"heap B/key", "after restart B/key"} {
		if got := results.figure("keys", "20,000", column); got < 32 {
			t.Errorf("%s is %v, less than a key and its value", column, got)
		}
	}
	if runtime.GOOS == "linux" {
		quickSuite(t, "scale", "--only=idle").wantPositive("idle", "dev", "disk use KiB")
	}
}
