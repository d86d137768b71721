package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/messages"
)

// operatorFlags are those of the commands that act on many nodes. These name
// their data centres as arguments, where --dc would leave its meaning in doubt.
type operatorFlags struct{ connectionFlags }

func (f *operatorFlags) register(command *cobra.Command) {
	f.connectionFlags.register(command)
	command.Flags().Lookup("dc").Hidden = true
	timeout := command.Flags().Lookup("timeout")
	f.timeout, timeout.DefValue, timeout.Usage = statusPatience, statusPatience.String(), "how long to wait for each node's answer"
	command.PreRunE = func(command *cobra.Command, _ []string) error {
		if command.Flags().Changed("dc") {
			return fmt.Errorf("this command takes no --dc; usage: %s", command.UseLine())
		}
		return f.checkTimeout()
	}
}

// operator is a connection that reaches every node, with a limit on each request.
type operator struct {
	*client.Client
	patience time.Duration
}

// connect reaches the cluster through any node that answers. Given a cluster
// file, it tries only those that pass through, since the others may be unknown
// to the cluster, or gone from it.
func (f *operatorFlags) connect(ctx context.Context, through func(config.Node) bool) (operator, error) {
	flags := f.connectionFlags
	if flags.configPath != "" && len(flags.addresses) == 0 {
		described, err := config.Load(flags.configPath)
		if err != nil {
			return operator{}, err
		}
		for _, node := range described.Nodes {
			if through(node) {
				flags.addresses = append(flags.addresses, node.Actor)
			}
		}
	}
	ctx, cancel := context.WithTimeout(ctx, max(f.timeout, defaultTimeout))
	defer cancel()
	connection, err := flags.dial(ctx)
	return operator{connection, f.timeout}, err
}

func anyNode(config.Node) bool { return true }

// operate connects and calls use.
func (f *operatorFlags) operate(ctx context.Context, through func(config.Node) bool, use func(operator) error) error {
	o, err := f.connect(ctx, through)
	if err != nil {
		return err
	}
	return errors.Join(use(o), o.Close())
}

// nodes lists the nodes that pass keep, by data centre and name, with nothing asked yet.
func (o operator) nodes(keep func(*messages.NodeInfo) bool) []nodeReport {
	reports, _ := chooseNodes(o.Topology(), "", nil) // Only a name can be wrong.
	return slices.DeleteFunc(reports, func(r nodeReport) bool { return keep != nil && !keep(r.node) })
}

// each makes one request of each node that has not failed yet, and notes its failure.
func (o operator) each(ctx context.Context, reports []nodeReport, request func(context.Context, *nodeReport) error) {
	var requests errgroup.Group
	requests.SetLimit(statusParallel)
	for i := range reports {
		if report := &reports[i]; report.err == nil {
			requests.Go(func() error {
				ctx, cancel := context.WithTimeout(ctx, o.patience)
				defer cancel()
				report.err = request(ctx, report)
				return nil
			})
		}
	}
	_ = requests.Wait() // Each failure is in its report.
}

// survey asks for the status of the nodes that pass keep, or with nil of all.
func (o operator) survey(ctx context.Context, keep func(*messages.NodeInfo) bool) []nodeReport {
	reports := o.nodes(keep)
	o.each(ctx, reports, func(ctx context.Context, report *nodeReport) (err error) {
		report.status, err = o.Status(ctx, report.node.Name)
		return err
	})
	return reports
}

// withUnasked adds an empty report for each node that has none.
func (o operator) withUnasked(reports []nodeReport) []nodeReport {
	return slices.Concat(reports, o.nodes(func(node *messages.NodeInfo) bool {
		return !slices.ContainsFunc(reports, func(r nodeReport) bool { return r.node.Name == node.Name })
	}))
}

// failureOf names the first node that failed and counts the rest, or returns nil.
func failureOf(reports []nodeReport) error {
	failed := slices.DeleteFunc(slices.Clone(reports), func(r nodeReport) bool { return r.err == nil })
	switch len(failed) {
	case 0:
		return nil
	case 1:
		return fmt.Errorf("%s: %w", failed[0].node.Name, failed[0].err)
	}
	return fmt.Errorf("%s: %w (and %s)", failed[0].node.Name, failed[0].err, counted(len(failed)-1, "more node"))
}

// datacentersOf returns the names of a cluster's data centres, sorted.
func datacentersOf(topology *messages.Welcome) (names []string) {
	for _, node := range topology.Nodes {
		names = append(names, node.Datacenter)
	}
	slices.Sort(names)
	return slices.Compact(names)
}
