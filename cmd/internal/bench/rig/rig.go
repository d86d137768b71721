// Package rig starts the throw-away servers that experiments measure: on
// loopback, on free ports, and in folders that are removed afterwards.
package rig

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/load"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/report"
	"github.com/gentlerain-db/gentlerain/cmd/internal/progress"
)

const (
	// Patience bounds each wait for a server. It is generous, for a busy machine.
	Patience     = 2 * time.Minute
	pollInterval = 5 * time.Millisecond
)

// Rig is what every experiment is given.
type Rig struct {
	// Dir is where the servers' folders are made.
	Dir string
	// Program is the path of gentlerain, for child processes.
	Program string
	Repeats int
	// Duration is the length of one measurement.
	Duration time.Duration
	// Quick shrinks the data, to try an experiment rather than to measure.
	Quick bool
	// Status receives progress.
	Status io.Writer
}

// Experiment is a part of a benchmark that can be run alone.
type Experiment struct {
	Name string
	Run  func(context.Context, Rig) (*report.Table, error)
}

// Interleave runs every case once in each repeat, and then passes that repeat's
// outcomes to note in the order of the cases. Every other repeat runs backwards,
// so that a machine's drift favours no case.
func Interleave[Case, Outcome any](r Rig, label string, cases []Case, measure func(Case) (Outcome, error), note func([]Outcome)) error {
	display := progress.Start(r.Status, progress.Job{Label: label, Unit: "runs", Total: int64(r.Repeats * len(cases))})
	defer display.Stop()
	for repeat := range r.Repeats {
		order := slices.All(cases)
		if repeat%2 == 1 {
			order = slices.Backward(cases)
		}
		outcomes := make([]Outcome, len(cases))
		for i, one := range order {
			var err error
			if outcomes[i], err = measure(one); err != nil {
				return err
			}
			display.Add(1)
		}
		note(outcomes)
	}
	return nil
}

// inFolder gives use an empty folder, and removes it afterwards.
func (r Rig) inFolder(use func(folder string) error) error {
	folder, err := os.MkdirTemp(r.Dir, "gentlerain-bench-")
	if err != nil {
		return fmt.Errorf("cannot make a folder for the data: %w; choose another place with --dir", err)
	}
	return errors.Join(use(folder), os.RemoveAll(folder))
}

// Until calls try until it succeeds, and returns its last error if patience runs out.
func Until(ctx context.Context, try func(context.Context) error) error {
	limited, cancel := context.WithTimeout(ctx, Patience)
	defer cancel()
	for {
		err := try(limited)
		if err == nil || load.Pause(limited, pollInterval) != nil {
			return err
		}
	}
}
