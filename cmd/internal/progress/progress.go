// Package progress shows how far a long job has come: as a bar on a terminal,
// and as an occasional plain line anywhere else.
package progress

import (
	"fmt"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

const (
	barInterval = 100 * time.Millisecond
	// lineInterval keeps a log short, and a quick job silent.
	lineInterval = 5 * time.Second
	barWidth     = 20
)

// Job describes what is counted.
type Job struct {
	// Label says what is being done, as in "Restoring".
	Label string
	// Unit is the plural of what is counted. "bytes" are shown as KiB, MiB and so on.
	Unit string
	// Total, unless zero, is the count at which the job ends.
	Total int64
	// Duration, unless zero, is the time after which it ends. With a Total too,
	// whichever is nearer is shown.
	Duration time.Duration
}

// Display shows one job until it is stopped. It is safe for concurrent use.
type Display struct {
	job     Job
	started time.Time
	done    atomic.Int64
	stop    func()
}

// Start shows a job on out, which is usually standard error. Write nothing else
// there until Stop.
func Start(out io.Writer, job Job) *Display {
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb" {
		return start(out, job, true, barInterval)
	}
	return start(out, job, false, lineInterval)
}

func start(out io.Writer, job Job, terminal bool, interval time.Duration) *Display {
	d := &Display{job: job, started: time.Now()}
	draw, erase := func() { fmt.Fprintln(out, d.line()) }, func() {}
	if terminal {
		draw, erase = d.bar(out)
	}
	stopping, stopped := make(chan struct{}), make(chan struct{})
	d.stop = sync.OnceFunc(func() { close(stopping); <-stopped })
	go func() {
		defer close(stopped)
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				draw()
			case <-stopping:
				erase()
				return
			}
		}
	}()
	return d
}

// Add counts more work as done. It is one atomic addition, and never waits for the terminal.
func (d *Display) Add(count int64) { d.done.Add(count) }

// Stop erases the bar. Nothing is written once it has returned.
func (d *Display) Stop() { d.stop() }

// bar ignores errors, because a broken terminal must not fail the job.
func (d *Display) bar(out io.Writer) (draw, erase func()) {
	steps := 100
	if _, known := d.percent(); !known {
		steps = -1 // A spinner.
	}
	bar := progressbar.NewOptions(steps, progressbar.OptionSetWriter(out), progressbar.OptionSetWidth(barWidth),
		progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false), progressbar.OptionSetSpinnerChangeInterval(0))
	return func() {
		percent, _ := d.percent()
		// A bar that has been full is never drawn again.
		_ = bar.Set(min(percent, 99))
		bar.Describe(d.count())
	}, func() { _ = bar.Clear() }
}

func (d *Display) line() string {
	if percent, known := d.percent(); known {
		return fmt.Sprintf("%s (%d%%)", d.count(), percent)
	}
	return d.count()
}

func (d *Display) count() string {
	if d.job.Unit == "bytes" {
		return fmt.Sprintf("%s: %s", d.job.Label, humanize.IBytes(uint64(d.done.Load())))
	}
	return fmt.Sprintf("%s: %s %s", d.job.Label, humanize.Comma(d.done.Load()), d.job.Unit)
}

func (d *Display) percent() (percent int, known bool) {
	var share float64
	if d.job.Total > 0 {
		share = float64(d.done.Load()) / float64(d.job.Total)
	}
	if d.job.Duration > 0 {
		share = max(share, float64(time.Since(d.started))/float64(d.job.Duration))
	}
	return int(100 * min(share, 1)), d.job.Total > 0 || d.job.Duration > 0
}
