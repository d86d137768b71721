package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gentlerain-db/gentlerain/cluster/history"
	"github.com/gentlerain-db/gentlerain/cmd/internal/atomicfile"
	"github.com/gentlerain-db/gentlerain/cmd/internal/verify"
)

// verifyReport is the outcome of verify, and its JSON.
type verifyReport struct {
	// Verdict is "pass", "violation" or "error".
	Verdict string `json:"verdict"`
	// Seed is nil for a saved history.
	Seed       *uint64 `json:"seed,omitempty"`
	Operations int     `json:"operations"`
	verify.Result
	HistoryFile   string `json:"history,omitempty"`
	ExportFile    string `json:"export,omitempty"`
	ExportOmitted int    `json:"export_omitted,omitempty"`
	Error         string `json:"error,omitempty"`
}

func (r *verifyReport) save(file *atomicfile.Pending) error {
	err := history.Save(file, r.History)
	if err == nil {
		err = file.Commit()
	}
	if err == nil {
		r.HistoryFile = file.Path()
	}
	return err
}

func (r *verifyReport) export(file *atomicfile.Pending) error {
	omitted, err := verify.Export(file, r.History)
	if err == nil {
		err = file.Commit()
	}
	if err == nil {
		r.ExportFile, r.ExportOmitted = file.Path(), omitted
	}
	return err
}

// deliver prints the verdict and returns the command's error. A violation
// stands, whatever else went wrong.
func (r *verifyReport) deliver(out io.Writer, asJSON bool, err error) error {
	r.Verdict, r.Operations = "pass", len(r.History)
	if err != nil {
		r.Verdict, r.Error = "error", err.Error()
	}
	if len(r.Violations) > 0 {
		r.Verdict, err = "violation", errors.Join(negativeAnswer("the guarantees were violated; keep the history, and report it"), err)
	}
	if asJSON {
		return cmp.Or(err, printJSON(out, r))
	}
	r.print(out)
	return err
}

func (r *verifyReport) print(out io.Writer) {
	line := func(label, text string) {
		if text != "" {
			fmt.Fprintf(out, "%-9s %s\n", label, printable(text))
		}
	}
	line("Answered", tally(r.Answered))
	line("Faults", tally(r.Faults))
	if r.Failed > 0 {
		line("Failed", fmt.Sprintf("%d refused or unanswered", r.Failed))
	}
	line("History", r.HistoryFile)
	if line("Export", r.ExportFile); r.ExportOmitted > 0 {
		line("", "without "+counted(r.ExportOmitted, "read")+" of nothing that a delete may explain")
	}
	for _, violation := range r.Violations {
		for text := range strings.SplitSeq(violation, "\n") {
			fmt.Fprintln(out, printable(text))
		}
	}
	operations := counted(r.Operations, "operation")
	switch {
	case r.Verdict == "violation":
		fmt.Fprintf(out, "VIOLATION in a history of %s.\n", operations)
	case r.Verdict == "error":
		fmt.Fprintln(out, "ERROR: no violation was found, but not everything could be done.")
	case r.Seed == nil:
		fmt.Fprintf(out, "PASS: the history of %s is causally consistent.\n", operations)
	default:
		fmt.Fprintf(out, "PASS: %s, causally consistent and converged, with no acknowledged write lost.\n", operations)
	}
}

func tally(counts map[string]int64) string {
	var parts []string
	for _, kind := range slices.Sorted(maps.Keys(counts)) {
		parts = append(parts, fmt.Sprintf("%s %d", kind, counts[kind]))
	}
	return strings.Join(parts, ", ")
}

// sameFileName reports whether two paths lead to one file, which need not exist yet.
func sameFileName(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	if errA == nil && errB == nil {
		return os.SameFile(infoA, infoB)
	}
	a, errA = filepath.Abs(a)
	b, errB = filepath.Abs(b)
	return errA == nil && errB == nil && a == b
}
