package main

import (
	"encoding/json"
	"regexp"
	"strings"
	"testing"

	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
)

// The reader sees the album, and then not the photo that was written before it.
const brokenHistory = `{"format":"gentlerain-history","version":1,"operations":4}
{"session":0,"kind":"write","accesses":[{"key":"photo","value":1}]}
{"session":0,"kind":"write","accesses":[{"key":"album","value":2}]}
{"session":1,"kind":"read","accesses":[{"key":"album","value":2}]}
{"session":1,"kind":"read","accesses":[{"key":"photo","value":0}]}
`

func TestVerifyUsesAPrefixOfARealCluster(t *testing.T) {
	address := "--addr=" + clustertest.Start(t, clustertest.Options{}).Config().Nodes[0].Actor
	t.Chdir(t.TempDir())
	succeed(t, "put", address, "gentlerain-verify/mine", "kept")
	var report verifyReport
	must(t, json.Unmarshal([]byte(succeed(t, "verify", address, "--operations=400", "--seed=1", "--timeout=1m", "--history=h", "--export=e", "--json")), &report))
	if report.Verdict != "pass" || report.Operations < 300 || len(report.Faults) > 0 {
		t.Errorf("got %+v", report)
	}
	if export := readText(t, "e"); !regexp.MustCompile(`^([rw]\(\d+,\d+,\d+,\d+\)\n){300,}$`).MatchString(export) {
		t.Errorf("the export is %.200q", export)
	}
	if got := succeed(t, "verify", "--check=h"); !strings.Contains(got, "PASS") {
		t.Errorf("got %q", got)
	}
	for _, datacenter := range []string{"east", "west"} {
		eventually(t, "only the user's key is left in "+datacenter, func() bool {
			got := succeed(t, "scan", address, "--dc", datacenter)
			return strings.Count(got, "\n") == 1 && strings.Contains(got, "kept")
		})
	}
	wantFiles(t, "e h")
}

func TestVerifyExitsWithOneOnAViolation(t *testing.T) {
	t.Chdir(t.TempDir())
	file := writeFile(t, brokenHistory)
	if got := execute(t, "", "verify", "--check", file, "--export=e"); got.status != exitNo || !strings.Contains(got.stdout, "WriteCOInitRead") || !strings.Contains(got.stdout, "VIOLATION") {
		t.Errorf("got %+v", got)
	}
	if got, want := readText(t, "e"), "w(0,1,0,0)\nw(1,2,0,1)\nr(1,2,1,2)\nr(0,0,1,3)\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if got := execute(t, "", "verify", "--check", file, "--json"); got.status != exitNo || !strings.Contains(got.stdout, `"verdict":"violation"`) {
		t.Errorf("got %+v", got)
	}
}

func TestMistakesWithVerify(t *testing.T) {
	t.Chdir(t.TempDir())
	file, dead := writeFile(t, brokenHistory), "--addr="+freeAddress(t)
	for want, args := range map[string][]string{
		"needs a real cluster":       {"--prefix=a"},
		"shapes a throw-away":        {dead, "--partitions=2"},
		"does not go with --check":   {"--check", file, "--seed=1"},
		"would replace the history":  {"--check", file, "--export", file, "--force"},
		"--sessions is 0":            {"--sessions=0"},
		"--partitions is 17":         {"--partitions=17"},
		"must be positive":           {"--duration=0s"},
		"replace it with --force":    {"--history", file},
		"no node is running":         {dead},
		"not a saved history":        {"--check", writeFile(t, "w(0,1,0,0)\n")},
		"its header says 5":          {"--check", writeFile(t, strings.Replace(brokenHistory, ":4}", ":5}", 1))},
		"so it proves nothing":       {"--check", writeFile(t, `{"format":"gentlerain-history","version":1}`)},
		"cannot read the history":    {"--check="},
		"--nodes is 3; use 1 to 2\n": {"--nodes=3", "--partitions=2"},
	} {
		execute(t, "", append([]string{"verify"}, args...)...).wantFailure(t, exitError, want)
	}
	wantFiles(t, "")
}
