package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster"
	"github.com/gentlerain-db/gentlerain/cmd/internal/heap"
)

// A node may wait for its peers for hours, so reminders thin out.
const firstReminder, lastReminder = 5 * time.Second, time.Minute

const readyPoll = 10 * time.Millisecond

// logFlags are those of every command that runs nodes.
type logFlags struct {
	level  string
	format string
}

func (f *logFlags) register(command *cobra.Command, defaultLevel string) {
	command.Flags().StringVar(&f.level, "log-level", defaultLevel, "the least `level` to log: debug, info, warn or error")
	command.Flags().StringVar(&f.format, "log-format", "text", "the log's `format`: text or json")
}

// logger writes to out. Once quiet is closed, it no longer starts at warnings
// but at errors: nodes that stop together would each warn of the others.
func (f *logFlags) logger(out io.Writer, quiet <-chan struct{}) (*slog.Logger, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(f.level)) != nil {
		return nil, fmt.Errorf("--log-level is %q; use debug, info, warn or error", f.level)
	}
	options := &slog.HandlerOptions{Level: fadingLevel{level, quiet}}
	switch f.format {
	case "text":
		return slog.New(slog.NewTextHandler(out, options)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(out, options)), nil
	}
	return nil, fmt.Errorf("--log-format is %q; use text or json", f.format)
}

type fadingLevel struct {
	level slog.Level
	quiet <-chan struct{}
}

func (l fadingLevel) Level() slog.Level {
	select {
	case <-l.quiet:
		if l.level == slog.LevelWarn {
			return slog.LevelError
		}
	default:
	}
	return l.level
}

// serve runs nodes until ctx ends, and then drains them. It calls announce once
// all of them serve what they can. Each signal on reloads makes them read their file again.
func serve(ctx context.Context, all []cluster.Options, reloads <-chan os.Signal, announce func() error) (err error) {
	var nodes []*cluster.Node
	defer func() { err = errors.Join(err, drain(nodes)) }()

	// All start before any is awaited: a node with an empty folder serves only
	// once it has heard its peers.
	for _, options := range all {
		node, err := cluster.Start(options)
		if err != nil {
			return fmt.Errorf("cannot start %s: %w", options.Node, err)
		}
		nodes = append(nodes, node)
	}
	// A node that waits for its peers may need a new file to find them.
	var background sync.WaitGroup
	defer background.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	background.Go(func() { reloadOnSignal(ctx, reloads, nodes, all) })
	background.Go(func() { heap.Pace(ctx, nodes[0].Status().MaxMemoryBytes) })

	stopped := 0
	for i, node := range nodes {
		all[i].Logger.Info("starting", "node", all[i].Node, "data", all[i].DataDir, "version", cluster.Version())
		if err := awaitReady(ctx, node, all[i].Logger); ctx.Err() != nil {
			return nil
		} else if err != nil {
			// In dev, a retired or damaged data centre must not keep the others from starting.
			if stopped++; stopped == len(nodes) {
				return err
			}
			all[i].Logger.Error("serving without a node", "node", all[i].Node, "reason", err.Error())
		}
	}
	if err := announce(); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}

func reloadOnSignal(ctx context.Context, signals <-chan os.Signal, nodes []*cluster.Node, all []cluster.Options) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-signals:
		}
		for i, node := range nodes {
			if err := node.Reload(); err != nil {
				all[i].Logger.Error("did not reload the cluster file, and carries on as before", "node", all[i].Node, "reason", err.Error())
			}
		}
	}
}

// awaitReady waits until each partition serves or has stopped, and says now and
// then what for. It fails only if all have stopped: one damaged file must not
// take the node's other partitions down.
func awaitReady(ctx context.Context, node *cluster.Node, logger *slog.Logger) error {
	poll := time.NewTicker(readyPoll)
	defer poll.Stop()
	interval, reminded := firstReminder, time.Now()
	for {
		status := node.Status()
		var waiting, stopped []string
		for _, p := range status.Partitions {
			if reason := fmt.Sprintf("partition %d is %s: %s", p.Partition, p.State, p.Detail); p.State == "stopped" {
				stopped = append(stopped, reason)
			} else if p.State != "serving" {
				waiting = append(waiting, reason)
			}
		}
		switch {
		case status.Ready:
			return nil
		case len(stopped) > 0 && len(stopped) == len(status.Partitions):
			return fmt.Errorf("node %s has no partition left to serve: %s", status.Node, stopped[0])
		case len(stopped) > 0 && len(waiting) == 0:
			for _, reason := range stopped {
				logger.Error("serving without a partition", "node", status.Node, "reason", reason)
			}
			return nil
		case time.Since(reminded) >= interval:
			logger.Warn("still waiting", "node", status.Node, "reason", append(waiting, "its actors are starting")[0])
			interval, reminded = min(2*interval, lastReminder), time.Now()
		}
		select {
		case <-poll.C:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func drain(nodes []*cluster.Node) error {
	failures := make([]error, len(nodes))
	var closing sync.WaitGroup
	for i, node := range nodes {
		closing.Go(func() { failures[i] = node.Close() })
	}
	closing.Wait()
	return errors.Join(failures...)
}
