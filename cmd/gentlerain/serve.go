package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster"
)

// A node may wait for its peers for hours, so reminders thin out.
const firstReminder, lastReminder = 5 * time.Second, time.Minute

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
// all of them serve.
func serve(ctx context.Context, all []cluster.Options, announce func() error) (err error) {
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
	for i, node := range nodes {
		all[i].Logger.Info("starting", "node", all[i].Node, "data", all[i].DataDir, "version", cluster.Version())
		if err := awaitReady(ctx, node, all[i].Logger); ctx.Err() != nil {
			return nil
		} else if err != nil {
			return err
		}
	}
	if err := announce(); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}

// awaitReady says now and then what the node is waiting for.
func awaitReady(ctx context.Context, node *cluster.Node, logger *slog.Logger) error {
	for interval := firstReminder; ; interval = min(2*interval, lastReminder) {
		waiting, cancel := context.WithTimeout(ctx, interval)
		err := node.WaitReady(waiting)
		cancel()
		if ctx.Err() != nil || !errors.Is(err, context.DeadlineExceeded) {
			return err
		}
		logger.Warn("still waiting", "reason", strings.TrimSuffix(err.Error(), ": "+context.DeadlineExceeded.Error()))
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
