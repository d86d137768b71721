package rig

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/gentlerain-db/gentlerain/actors"
	"github.com/gentlerain-db/gentlerain/cluster"
)

func TestABaselineIsRefusedUnderAnyOtherClusterName(t *testing.T) {
	for _, baseline := range []*actors.Baseline{{}, {Echo: true}} {
		for _, name := range []string{"dev", "bench", actors.BaselineCluster + "-2", actors.BaselineCluster} {
			described, err := Shape{Nodes: []string{"east-1"}, Partitions: 1}.describe()
			if err != nil {
				t.Fatal(err)
			}
			described.Name = name
			node, err := cluster.Start(cluster.Options{Config: described, Node: "east-1", DataDir: t.TempDir(), Baseline: baseline, Logger: slog.New(slog.DiscardHandler)})
			if err == nil {
				err = node.Close()
			}
			if allowed := name == actors.BaselineCluster; allowed != (err == nil) || err != nil && !strings.Contains(err.Error(), "a baseline loses data") {
				t.Errorf("%+v in cluster %q gave %v", baseline, name, err)
			}
		}
	}
}

func TestRepeatsAlternateTheirOrderAndKeepThatOfTheOutcomes(t *testing.T) {
	var ran, noted []string
	err := Interleave(Rig{Repeats: 3, Status: io.Discard}, "", []string{"a", "b"}, func(name string) (string, error) {
		ran = append(ran, name)
		return name, nil
	}, func(outcomes []string) { noted = append(noted, strings.Join(outcomes, "")) })
	if err != nil || strings.Join(ran, "") != "abbaab" || !slices.Equal(noted, []string{"ab", "ab", "ab"}) {
		t.Errorf("ran %q and noted %q, with %v", ran, noted, err)
	}
}

func TestAChildThatDiesEndsTheWaitAndIsQuoted(t *testing.T) {
	err := withProcess(t.Context(), t.TempDir(), []string{"sh", "-c", "echo no room; exit 3"}, func(ctx context.Context, _ int) error {
		return Until(ctx, func(context.Context) error { return errors.New("not ready") })
	})
	if err == nil || !strings.Contains(err.Error(), "exit status 3): no room") {
		t.Errorf("got %v", err)
	}
}

func TestAnInterruptionLeavesNoProcessAndNoFolder(t *testing.T) {
	r := Rig{Dir: t.TempDir()}
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	var child *os.Process
	err := r.inFolder(func(folder string) error {
		return withProcess(ctx, folder, []string{"sleep", "600"}, func(ctx context.Context, pid int) (err error) {
			child, err = os.FindProcess(pid)
			interrupt()
			return errors.Join(err, ctx.Err())
		})
	})
	left, _ := os.ReadDir(r.Dir)
	if alive := child.Signal(syscall.Signal(0)) == nil; !errors.Is(err, context.Canceled) || len(left) > 0 || alive {
		t.Errorf("got %v; left %v; the child lives: %v", err, left, alive)
	}
}
