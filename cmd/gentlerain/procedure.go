package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/messages"
)

const (
	procedurePoll = 100 * time.Millisecond
	// progressInterval spaces the lines of a reason that keeps changing, such as a count of keys.
	progressInterval = time.Second
)

// procedureFlags are those of the commands that change the cluster's members.
// The nodes keep all the state, so such a command can be stopped and run again.
type procedureFlags struct {
	operatorFlags
	wait time.Duration
}

func (f *procedureFlags) register(command *cobra.Command) {
	f.operatorFlags.register(command)
	command.Flags().DurationVar(&f.wait, "wait", 0, "stop waiting after this long (default: no limit)")
}

// begin returns the context of the whole procedure.
func (f *procedureFlags) begin(command *cobra.Command) (context.Context, context.CancelFunc, error) {
	if f.wait < 0 {
		return nil, nil, fmt.Errorf("--wait is %s; use a positive duration, such as 10m", f.wait)
	}
	if f.wait == 0 {
		return command.Context(), func() {}, nil
	}
	ctx, cancel := context.WithTimeout(command.Context(), f.wait)
	return ctx, cancel, nil
}

// waitFor calls check until it fails or has nothing left to wait for, and shows what it waits for.
func waitFor(ctx context.Context, command *cobra.Command, check func() (pending string, err error)) error {
	last, shown, shownAt := "the nodes had not answered", "", time.Time{}
	for {
		pending, err := check()
		if pending == "" && err == nil {
			return nil
		}
		// A request that the end of ctx cut short says nothing about the cluster.
		if ctx.Err() != nil {
			return fmt.Errorf("stopped waiting: %s; what has begun goes on, and the same command picks it up again", last)
		}
		if err != nil {
			return err
		}
		if last = pending; pending != shown && time.Since(shownAt) >= progressInterval {
			command.PrintErrln("Waiting:", printable(pending))
			shown, shownAt = pending, time.Now()
		}
		select {
		case <-time.After(procedurePoll):
		case <-ctx.Done():
		}
	}
}

// firstUnready says why one of these nodes does not serve, or returns "".
func firstUnready(reports []nodeReport) string {
	if err := failureOf(reports); err != nil {
		return err.Error()
	}
	for _, report := range reports {
		for _, p := range report.status.Partitions {
			if p.State != "serving" {
				return describeState(report.node.Name, p)
			}
		}
	}
	return ""
}

func describeState(node string, p *messages.PartitionStatus) string {
	return strings.TrimSuffix(fmt.Sprintf("%s: partition %d is %s: %s", node, p.Partition, p.State, p.Detail), ": ")
}
