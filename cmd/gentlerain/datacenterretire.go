package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/messages"
)

// retirement is one run of `datacenter retire`.
type retirement struct {
	procedureFlags
	name       string
	yes, force bool
}

func newRetireDatacenterCommand() *cobra.Command {
	var r retirement
	command := &cobra.Command{
		Use:   "retire NAME --yes",
		Short: "Retire a data centre for good",
		Long: `Retire a data centre, so that the stable time and garbage collection no longer
wait for it. This cannot be undone: its writes that reached no other data centre
are lost, its nodes are refused from then on, and its name cannot be used again.

Every node of the other data centres must be in reach. Retire one data centre at
a time. It is safe to stop this command and run it again.`,
		Example: "  gentlerain datacenter retire north --yes",
		Args:    argumentCount(1, 1),
		RunE:    r.run,
	}
	r.register(command)
	command.Flags().BoolVar(&r.yes, "yes", false, "confirm that this is for good")
	command.Flags().BoolVar(&r.force, "force", false, "begin although other nodes are out of reach or retiring; only if a second data centre is lost too")
	return command
}

func (r *retirement) run(command *cobra.Command, args []string) error {
	r.name = args[0]
	ctx, cancel, err := r.begin(command)
	if err != nil {
		return err
	}
	defer cancel()
	return r.operate(ctx, func(node config.Node) bool { return node.Datacenter != r.name }, func(o operator) error {
		reports := o.survey(ctx, func(node *messages.NodeInfo) bool { return node.Datacenter != r.name })
		all := membersOf(reports)
		// Only the word of a data centre that stays shows that this was confirmed before.
		if !membersOf(all.staying(reports)).leaves(r.name) {
			if err := r.check(datacentersOf(o.Topology()), all, all.staying(reports)); err != nil {
				return err
			}
		}
		err := waitFor(ctx, command, func() (string, error) {
			reports = o.survey(ctx, func(node *messages.NodeInfo) bool { return node.Datacenter != r.name && !all.leaves(node.Datacenter) })
			all = membersOf(reports)
			return r.advance(ctx, o, all.staying(reports))
		})
		if err != nil {
			return err
		}
		command.PrintErrf("%s is retired. Stop its nodes, take them out of the cluster file on every machine, and run `gentlerain datacenter reload`.\n", printable(r.name))
		return printMembers(command.OutOrStdout(), membersOf(o.withUnasked(reports)), r.json)
	})
}

// check refuses to begin a retirement that is mistaken, could not end, or is not confirmed.
func (r *retirement) check(known []string, all members, staying []nodeReport) error {
	if !slices.Contains(known, r.name) {
		return fmt.Errorf("the cluster has no data centre named %q; use one of: %s", r.name, strings.Join(known, ", "))
	}
	survives := func(report nodeReport) bool {
		return slices.ContainsFunc(report.status.GetPartitions(), func(p *messages.PartitionStatus) bool { return p.State == "serving" })
	}
	if !slices.ContainsFunc(staying, survives) {
		return fmt.Errorf("no data centre beside %s serves, so it cannot be retired; start another or add one first", r.name)
	}
	if !r.force {
		for _, m := range all {
			if m.Membership == memberRetiring {
				return fmt.Errorf("%s is still retiring; finish that first with `gentlerain datacenter retire %[1]s`, or give --force if it waits for %s", m.Name, r.name)
			}
		}
		// They need not serve: a rebuild may itself be waiting for this retirement.
		if err := failureOf(staying); err != nil {
			return fmt.Errorf("a retirement needs every node of the other data centres, so none was begun: %w; bring it back, or give --force if its data centre is lost too", err)
		}
	}
	if !r.yes {
		return fmt.Errorf("retiring %s cannot be undone: its writes that reached no other data centre are lost, and its nodes are refused for good; give --yes to do it", r.name)
	}
	return nil
}

// advance tells the nodes that have not begun, and says what is left to wait for.
func (r *retirement) advance(ctx context.Context, o operator, staying []nodeReport) (pending string, err error) {
	var untold []nodeReport
	var done, partitions int
	for _, report := range staying {
		told := true
		for _, p := range report.status.GetPartitions() {
			membership := membershipAt(p, r.name)
			if partitions++; membership == memberRetired {
				done++
			}
			told = told && membership != memberActive
		}
		if !told {
			untold = append(untold, report)
		}
	}
	o.each(ctx, untold, func(ctx context.Context, report *nodeReport) error { return o.Retire(ctx, report.node.Name, r.name) })
	if i := slices.IndexFunc(untold, func(n nodeReport) bool { return n.err != nil && !errors.Is(n.err, client.ErrUnavailable) }); i >= 0 {
		return "", failureOf(untold[i : i+1])
	}
	if done == partitions && done > 0 && failureOf(staying) == nil {
		return "", nil
	}
	pending = fmt.Sprintf("%d of %d partitions have retired %s", done, partitions, r.name)
	if cause := cmp.Or(firstUnready(staying), firstCutLink(staying)); cause != "" {
		pending += "; " + cause
	}
	return pending, nil
}

// firstCutLink names a link that is down between two of these nodes, or returns "".
func firstCutLink(reports []nodeReport) string {
	for _, report := range reports {
		for _, link := range report.status.GetLinks() {
			if !link.Connected && slices.ContainsFunc(reports, func(other nodeReport) bool { return other.node.Name == link.Node }) {
				return fmt.Sprintf("%s has no link to %s: %s", report.node.Name, link.Node, link.Problem)
			}
		}
	}
	return ""
}
