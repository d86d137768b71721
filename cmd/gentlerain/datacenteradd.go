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

// addition is one run of `datacenter add`.
type addition struct {
	procedureFlags
	name string
}

func newAddDatacenterCommand() *cobra.Command {
	var a addition
	command := &cobra.Command{
		Use:   "add NAME",
		Short: "Add a data centre to a running cluster",
		Long: `Add a data centre to a running cluster:

  1. List its nodes in the cluster file, and copy the file to every machine.
  2. Start its nodes, on empty folders.
  3. Run this command, with that file as --config (default cluster.toml).

It waits for the new nodes, makes the others reload their file, and waits until
the new ones have copied the data and serve. Until then, writes are shown only in
the data centre that took them. It is safe to stop it and run it again.`,
		Example: "  gentlerain datacenter add south --config cluster.toml",
		Args:    argumentCount(1, 1),
		RunE:    a.run,
	}
	a.register(command)
	command.Flags().Lookup("addr").Hidden = true
	return command
}

func (a *addition) run(command *cobra.Command, args []string) error {
	if len(a.addresses) > 0 {
		return errors.New("this command finds the new nodes in the cluster file; give --config in place of --addr")
	}
	a.name, a.configPath = args[0], cmp.Or(a.configPath, defaultConfigPath)
	described, err := config.Load(a.configPath)
	if err != nil {
		return err
	}
	if known := described.Datacenters(); !slices.Contains(known, a.name) {
		return fmt.Errorf("%s has no node in a data centre %q; first list each as a [[node]] with datacenter = %[2]q, and copy the file to every machine", a.configPath, a.name)
	} else if len(known) == 1 {
		return fmt.Errorf("%s has no data centre beside %s; use the running cluster's file, with the new nodes added", a.configPath, a.name)
	}
	ctx, cancel, err := a.begin(command)
	if err != nil {
		return err
	}
	defer cancel()
	o, err := a.reachNewcomer(ctx, command, described)
	if err != nil {
		return err
	}
	return errors.Join(a.join(ctx, command, o, described), o.Close())
}

// reachNewcomer connects through a new node, as only those know every node yet.
func (a *addition) reachNewcomer(ctx context.Context, command *cobra.Command, described *config.Cluster) (o operator, err error) {
	isNew := func(node config.Node) bool { return node.Datacenter == a.name }
	hinted := false
	err = waitFor(ctx, command, func() (string, error) {
		if o, err = a.connect(ctx, isNew); !errors.Is(err, client.ErrUnavailable) {
			return "", err
		}
		if !hinted {
			hinted = true
			command.PrintErrf("Start the nodes of %s, each on an empty folder:\n\n", a.name)
			for _, node := range described.Nodes {
				if isNew(node) {
					command.PrintErrf("  %s node --config %s --name %s --data data/%[3]s\n", programName(), shellWord(a.configPath), node.Name)
				}
			}
			command.PrintErrln()
		}
		return "no node of " + a.name + " answers yet", nil
	})
	return o, err
}

func (a *addition) join(ctx context.Context, command *cobra.Command, o operator, described *config.Cluster) error {
	topology := o.Topology()
	for _, node := range described.Nodes {
		if !includes(topology.Nodes, node.Name) {
			return fmt.Errorf("%s runs with a cluster file that lacks %s; stop it, empty its folder, and start it with %s", topology.Node, node.Name, a.configPath)
		}
	}
	// Once a node has reloaded, its stable time waits for the new data centre. So
	// nothing is changed before every node that is needed has answered.
	var all members
	var reports, old []nodeReport
	stays := func(node *messages.NodeInfo) bool { return !all.leaves(node.Datacenter) }
	err := waitFor(ctx, command, func() (string, error) {
		reports = o.survey(ctx, nil)
		if all = membersOf(reports); all.leaves(a.name) {
			return "", fmt.Errorf("%s has been retired, and a name cannot be used again; give the data centre a new name", a.name)
		}
		reports = all.staying(reports)
		old = slices.DeleteFunc(slices.Clone(reports), func(r nodeReport) bool { return r.node.Datacenter == a.name })
		if err := failureOf(reports); err != nil {
			return err.Error(), nil
		}
		return a.checkEmpty(reports, old)
	})
	if err != nil {
		return err
	}
	o.reload(ctx, old)
	if err := failureOf(old); err != nil {
		return fmt.Errorf("not every node has reloaded: %w; mend that and run this command again", err)
	}
	command.PrintErrf("Reloaded the cluster file on %s.\n", counted(len(old), "node"))
	err = waitFor(ctx, command, func() (string, error) {
		reports = o.survey(ctx, stays)
		return a.pending(reports), nil
	})
	if err != nil {
		return err
	}
	command.PrintErrf("%s has joined the cluster and serves.\n", a.name)
	return printMembers(command.OutOrStdout(), membersOf(o.withUnasked(reports)), a.json)
}

// checkEmpty refuses new nodes that have data although the cluster has never heard of them.
func (a *addition) checkEmpty(reports, old []nodeReport) (pending string, err error) {
	for _, report := range old {
		if slices.ContainsFunc(report.status.Partitions, func(p *messages.PartitionStatus) bool { return membershipAt(p, a.name) != "" }) {
			return "", nil
		}
	}
	for _, report := range reports {
		for _, p := range report.status.Partitions {
			switch {
			case p.State == "loading" || p.State == "stopped":
				return describeState(report.node.Name, p), nil
			case report.node.Datacenter == a.name && p.State == "serving":
				err = fmt.Errorf("%s has data from before it met the cluster, which could never be replicated; stop the nodes of %s, and start them on empty folders", report.node.Name, a.name)
			}
		}
	}
	return "", err
}

// pending says what keeps the new data centre from being a full member, or returns "".
func (a *addition) pending(reports []nodeReport) string {
	var unaware []string
	var heldBack string
	for _, report := range reports {
		for _, p := range report.status.GetPartitions() {
			if report.node.Datacenter != a.name && p.State == "serving" && membershipAt(p, a.name) == "" {
				unaware = append(unaware, report.node.Name)
			}
			if p.HeldBackBy != "" {
				heldBack = fmt.Sprintf("%s: the stable time is held back by %s", report.node.Name, p.HeldBackBy)
			}
		}
	}
	if len(unaware) > 0 {
		return fmt.Sprintf("%s is not yet known to %s; if that lasts, copy the cluster file there and run this command again", a.name, strings.Join(slices.Compact(unaware), ", "))
	}
	return cmp.Or(firstUnready(reports), heldBack)
}
