package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/report"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/rig"
)

const (
	maxRepeats = 100
	// maxMeasurement bounds what one node must hold, since it retains every write of a run.
	maxMeasurement = time.Minute
)

// suiteFlags are those of every benchmark that starts its own servers.
type suiteFlags struct {
	rig          rig.Rig
	parts, known []string
	out          string
	json         bool
	// quick has the values that --quick gives to the flags that were left out.
	quick map[string]string
}

func (f *suiteFlags) register(command *cobra.Command, parts []string, repeats int, out string) {
	f.known, f.quick = parts, map[string]string{"repeats": "1"}
	flags := command.Flags()
	flags.StringSliceVar(&f.parts, "only", nil, "run only these `parts`, with commas: "+strings.Join(parts, ", "))
	flags.IntVar(&f.rig.Repeats, "repeats", repeats, "how often each case is measured")
	flags.BoolVar(&f.rig.Quick, "quick", false, "run once, briefly and on little data: a trial, whose figures mean nothing")
	flags.StringVar(&f.rig.Dir, "dir", "", "`folder` on the disk to measure, for temporary data (default: the system's)")
	flags.StringVar(&f.out, "out", out, "`folder` to save the results in, replacing earlier ones")
	addJSONFlag(command, &f.json)
	command.Args, command.ValidArgsFunction = argumentCount(0, 0), cobra.NoFileCompletions
}

func (f *suiteFlags) registerDuration(command *cobra.Command, duration time.Duration) {
	command.Flags().DurationVar(&f.rig.Duration, "duration", duration, "the length of one measurement")
	f.quick["duration"] = "50ms"
}

// prepare checks the flags, and completes the rig from them.
func (f *suiteFlags) prepare(command *cobra.Command) (err error) {
	flags := command.Flags()
	for name, value := range f.quick {
		if f.rig.Quick && !flags.Changed(name) {
			if err := flags.Set(name, value); err != nil {
				return err
			}
		}
	}
	for _, part := range f.parts {
		if !slices.Contains(f.known, part) {
			return fmt.Errorf("--only has %q; use some of: %s", part, strings.Join(f.known, ", "))
		}
	}
	if len(f.parts) == 0 {
		f.parts = f.known
	}
	if flags.Changed("duration") && (f.rig.Duration < time.Millisecond || f.rig.Duration > maxMeasurement) {
		return fmt.Errorf("--duration is %v; use 1ms to %v", f.rig.Duration, maxMeasurement)
	}
	f.rig.Dir, f.rig.Status = cmp.Or(f.rig.Dir, os.TempDir()), command.ErrOrStderr()
	if info, err := os.Stat(f.rig.Dir); err != nil || !info.IsDir() {
		return fmt.Errorf("%q is not a folder; give --dir one that exists", f.rig.Dir)
	}
	if f.rig.Program, err = os.Executable(); err != nil {
		return fmt.Errorf("cannot find this program, to start nodes with: %w", err)
	}
	return flagWithin("repeats", f.rig.Repeats, maxRepeats)
}

// run stops at the first experiment that fails, and still delivers those before it.
func (f *suiteFlags) run(command *cobra.Command, experiments []rig.Experiment) error {
	if f.out != "" {
		if err := os.MkdirAll(f.out, 0o755); err != nil {
			return fmt.Errorf("cannot make the folder for the results: %w; choose another with --out", err)
		}
	}
	ctx := command.Context()
	results := &report.Report{Format: report.Format, Hardware: report.ThisMachine(f.rig.Dir)}
	for _, experiment := range experiments {
		table, err := experiment.Run(ctx, f.rig)
		if err != nil {
			return errors.Join(unlessInterrupted(ctx, fmt.Errorf("%s: %w", experiment.Name, err)), f.deliver(command, results))
		}
		table.Name = experiment.Name
		results.Tables = append(results.Tables, table)
	}
	return f.deliver(command, results)
}

func (f *suiteFlags) deliver(command *cobra.Command, results *report.Report) (err error) {
	if len(results.Tables) == 0 {
		return nil
	}
	if f.json {
		err = printJSON(command.OutOrStdout(), results)
	} else {
		err = results.WriteMarkdown(command.OutOrStdout())
	}
	if f.out == "" {
		return err
	}
	if err := results.Save(f.out, command.Name()); err != nil {
		return fmt.Errorf("cannot save the results: %w; choose another folder with --out", err)
	}
	command.PrintErrf("Saved the results in %s.\n", printable(f.out))
	return err
}
