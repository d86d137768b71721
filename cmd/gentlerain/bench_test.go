package main

import (
	"bytes"
	"context"
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
)

func TestBenchDrivesBothPortsAndLeavesOnlyOthersKeys(t *testing.T) {
	nodes := clustertest.Start(t, clustertest.Options{}).Config().Nodes
	east, west := nodes[0], nodes[1]
	succeed(t, "put", "gentlerain-bench/mine", "kept", "--addr", east.Actor)
	before := succeed(t, "scan", "--addr", east.Actor)
	brief := []string{"bench", "--keys=50", "--clients=4", "--warmup=0", "--duration=100ms", "--timeout=1m", "--json"}

	for _, target := range [][]string{{"--addr", east.Actor, "--remote", "west"}, {"--redis", east.Redis, "--remote", west.Redis}} {
		run := func(flags ...string) (got benchReport) {
			must(t, json.Unmarshal([]byte(succeed(t, slices.Concat(brief, target, flags)...)), &got))
			if got.Format != 1 || got.Hardware.Cores == 0 || got.Failed != 0 || got.Visibility.Count == 0 {
				t.Errorf("%q gave %+v", flags, got)
			}
			return got
		}
		if got := run("--workload=c", "--transactions=1", "--distribution=zipfian"); got.Operations == 0 || got.Transaction.Count != got.Operations {
			t.Errorf("only transactions gave %+v", got)
		}
		if got := run("--rate=500"); got.Get.Count+got.Put.Count != 50 || got.Get.Count == 0 || got.Put.Count == 0 {
			t.Errorf("50 operations at a fixed rate gave %+v", got)
		}
	}

	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	var stdout, stderr bytes.Buffer
	status := make(chan int, 1)
	go func() {
		status <- run(ctx, []string{"bench", "--addr", east.Actor, "--keys=50", "--clients=2", "--duration=1h", "--timeout=1m"}, nil, &stdout, &stderr)
	}()
	eventually(t, "the keys are being written", func() bool { return succeed(t, "scan", "--addr", east.Actor) != before })
	interrupt()
	if got := <-status; got != exitError || !strings.Contains(stderr.String(), "interrupted") {
		t.Errorf("an interrupted run gave status %d and %q", got, &stderr)
	}
	if after := succeed(t, "scan", "--addr", east.Actor); after != before {
		t.Errorf("the keys were %q, and are %q", before, after)
	}
}

func TestBenchRefusesBadFlags(t *testing.T) {
	nobody := freeAddress(t)
	for flags, want := range map[string]string{
		"--workload d":                      "use a, b, c or put",
		"--distribution normal":             "use uniform or zipfian",
		"--transactions NaN":                "from 0 to 1",
		"--transactions 0.5 --workload put": "has none",
		"--value-size 2000000":              "--value-size is 2000000",
		"--keys 0":                          "--keys is 0",
		"--rate -1":                         "--rate is -1",
		"--duration 0s":                     "must be positive",
		"--dc west":                         "leave one out",
		"":                                  "cannot use the server at " + nobody,
	} {
		execute(t, "", strings.Fields("bench --redis "+nobody+" "+flags)...).wantFailure(t, exitError, want)
	}
	for flags, want := range map[string]string{
		"papre":                 "did you mean paper",
		"redis --only del":      "use some of: set, get",
		"redis --requests 5":    "--requests is 5",
		"redis --partitions 0":  "--partitions is 0",
		"paper --repeats 0":     "--repeats is 0",
		"scale --duration 1h":   "--duration is 1h",
		"scale --keys 10,-1":    "--keys is -1",
		"scale --dir /dev/null": "is not a folder",
	} {
		execute(t, "", strings.Fields("bench "+flags)...).wantFailure(t, exitError, want)
	}
	t.Setenv("PATH", t.TempDir())
	execute(t, "", "bench", "redis").wantFailure(t, exitError, "apt-get install redis-tools")
}
