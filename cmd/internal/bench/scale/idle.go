package scale

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/prometheus/procfs"

	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/load"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/report"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/rig"
	"github.com/gentlerain-db/gentlerain/cmd/internal/progress"
)

// usage is what a process has used until some moment.
type usage struct {
	at                    time.Time
	cpuSeconds, diskBytes float64
}

// idle takes its repeats one after another from one process, so that a long run shows whether the disk use levels off.
func idle(ctx context.Context, r rig.Rig) (*report.Table, error) {
	window := 2 * r.Duration
	table := &report.Table{Title: "An idle cluster", Corner: "Cluster", Method: fmt.Sprintf(
		"`gentlerain dev` runs as a child process with no requests. The repeats are consecutive spans of %v, after one that is not measured. "+
			"The disk use is the size of its files at the end of a span.", window)}
	display := progress.Start(r.Status, progress.Job{Label: "Idling", Unit: "spans", Total: int64(r.Repeats + 1)})
	defer display.Stop()
	return table, r.WithDev(ctx, func(ctx context.Context, server rig.Server) error {
		var before usage
		for span := range r.Repeats + 1 {
			if err := load.Pause(ctx, window); err != nil {
				return err
			}
			after, err := usageOf(server)
			if err != nil {
				return err
			}
			if seconds := after.at.Sub(before.at).Seconds(); span > 0 {
				table.Add("dev", "% of one core", 100*(after.cpuSeconds-before.cpuSeconds)/seconds)
				table.Add("dev", "disk growth B/s", (after.diskBytes-before.diskBytes)/seconds)
				table.Add("dev", "disk use KiB", after.diskBytes/1024)
			}
			before = after
			display.Add(1)
		}
		return nil
	})
}

func usageOf(server rig.Server) (usage, error) {
	var stat procfs.ProcStat
	process, err := procfs.NewProc(server.PID)
	if err == nil {
		stat, err = process.Stat()
	}
	if err != nil {
		return usage{}, fmt.Errorf("cannot read the CPU time, which takes Linux's /proc: %w; leave this part out with --only", err)
	}
	used := usage{at: time.Now(), cpuSeconds: stat.CPUTime()}
	err = filepath.Walk(server.Data, func(_ string, file fs.FileInfo, err error) error {
		if errors.Is(err, fs.ErrNotExist) { // A compaction has just renamed it.
			return nil
		}
		if err == nil && file.Mode().IsRegular() {
			used.diskBytes += float64(file.Size())
		}
		return err
	})
	return used, err
}
