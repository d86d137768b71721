package main

import (
	"errors"
	"strings"
	"time"

	"github.com/spf13/cobra"
)

// atFlag is the time of --at. It is zero if the flag was not given.
type atFlag struct{ time time.Time }

func (f *atFlag) register(command *cobra.Command) {
	command.Flags().Var(f, "at", `read as of this time: RFC 3339, or such as "30s ago"`)
}

func (f *atFlag) given() bool { return !f.time.IsZero() }

// Type names the flag's value in the help.
func (f *atFlag) Type() string { return "time" }

func (f *atFlag) String() string {
	if !f.given() {
		return ""
	}
	return f.time.Format(time.RFC3339Nano)
}

// Set reads the flag's value. A relative time goes by this machine's clock.
func (f *atFlag) Set(text string) (err error) {
	f.time, err = parseTime(text, time.Now())
	return err
}

func parseTime(text string, now time.Time) (time.Time, error) {
	text = strings.ToLower(strings.TrimSpace(text))
	if text == "now" {
		return now, nil
	}
	if length, relative := strings.CutSuffix(text, "ago"); relative {
		if ago, err := time.ParseDuration(strings.ReplaceAll(length, " ", "")); err == nil && ago >= 0 {
			return now.Add(-ago), nil
		}
	}
	// RFC 3339 allows lower case, and a space for the T as date(1) writes it.
	if at, err := time.Parse(time.RFC3339, strings.Replace(strings.ToUpper(text), " ", "T", 1)); err == nil && !at.IsZero() {
		return at, nil
	}
	return time.Time{}, errors.New(`use RFC 3339 with a zone, as in 2030-01-31T09:00:00Z, or "30s ago", "1h5m ago" or "now", in quotes`)
}

// formatTime writes a version's time so that --at finds that version. Rounding
// up stays within the clock's 15 µs step, where rounding down would leave it.
func formatTime(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Add(time.Microsecond - 1).UTC().Format("2006-01-02T15:04:05.000000Z")
}
