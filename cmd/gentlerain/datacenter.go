package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/messages"
)

// The memberships of a messages.ReplicaStatus.
const memberActive, memberRetiring, memberRetired = "active", "retiring", "retired"

func newDatacenterCommand() *cobra.Command {
	group := commandGroup("datacenter", "List, add and retire data centres")
	group.AddCommand(newListDatacentersCommand(), newAddDatacenterCommand(), newRetireDatacenterCommand(), newReloadCommand())
	return group
}

func newListDatacentersCommand() *cobra.Command {
	var flags operatorFlags
	command := &cobra.Command{
		Use:   "list",
		Short: "Show each data centre's membership",
		Long: `Show whether each data centre is active, retiring or retired, and how many of its
nodes are ready. BACKLOG is how many versions the others hold for it.`,
		Args: argumentCount(0, 0),
		RunE: func(command *cobra.Command, _ []string) error {
			return flags.operate(command.Context(), anyNode, func(o operator) error {
				return printMembers(command.OutOrStdout(), membersOf(o.survey(command.Context(), nil)), flags.json)
			})
		},
	}
	flags.register(command)
	return command
}

// member is a data centre as the nodes that answered see it.
type member struct {
	Name       string `json:"name"`
	Membership string `json:"membership"`
	Nodes      int    `json:"nodes"`
	Ready      int    `json:"ready"`
	Backlog    uint64 `json:"backlog"`
}

// members also holds the retired data centres that have left the cluster file.
type members map[string]member

func membersOf(reports []nodeReport) members {
	all := members{}
	change := func(name string, alter func(*member)) {
		m := cmp.Or(all[name], member{Name: name, Membership: memberActive})
		alter(&m)
		all[name] = m
	}
	for _, report := range reports {
		change(report.node.Datacenter, func(m *member) {
			if m.Nodes++; report.status.GetReady() {
				m.Ready++
			}
		})
		for _, partition := range report.status.GetPartitions() {
			for _, replica := range partition.Replicas {
				change(replica.Datacenter, func(m *member) {
					if m.Backlog += replica.Backlog; replica.Membership != memberActive {
						m.Membership = memberRetired
					}
				})
			}
		}
	}
	// A retirement is over only if no partition that stays says otherwise.
	for _, report := range all.staying(reports) {
		for _, partition := range report.status.GetPartitions() {
			for _, replica := range partition.Replicas {
				if all.leaves(replica.Datacenter) && replica.Membership != memberRetired {
					change(replica.Datacenter, func(m *member) { m.Membership = memberRetiring })
				}
			}
		}
	}
	return all
}

func (all members) leaves(datacenter string) bool {
	return all[datacenter].Membership == memberRetiring || all[datacenter].Membership == memberRetired
}

// staying keeps the reports from data centres that are neither retiring nor retired.
func (all members) staying(reports []nodeReport) []nodeReport {
	return slices.DeleteFunc(slices.Clone(reports), func(r nodeReport) bool { return all.leaves(r.node.Datacenter) })
}

// membershipAt returns what a partition says of a data centre, or "" if it knows of none.
func membershipAt(partition *messages.PartitionStatus, datacenter string) string {
	for _, replica := range partition.Replicas {
		if replica.Datacenter == datacenter {
			return replica.Membership
		}
	}
	return ""
}

func printMembers(out io.Writer, all members, asJSON bool) error {
	var result struct {
		Datacenters []member `json:"datacenters"`
	}
	rows := [][]string{{"DC", "MEMBERSHIP", "NODES", "READY", "BACKLOG"}}
	for _, name := range slices.Sorted(maps.Keys(all)) {
		m := all[name]
		result.Datacenters = append(result.Datacenters, m)
		rows = append(rows, []string{name, m.Membership, fmt.Sprint(m.Nodes), fmt.Sprint(m.Ready), fmt.Sprint(m.Backlog)})
	}
	if asJSON {
		return printJSON(out, result)
	}
	return printTable(out, rows)
}

func newReloadCommand() *cobra.Command {
	var flags operatorFlags
	command := &cobra.Command{
		Use:   "reload",
		Short: "Make every node read its cluster file again",
		Long: `Make every node read its own copy of the cluster file again, as SIGHUP does, to
learn of nodes that were added, moved or removed. This sends no file: copy it to
every machine first. A node refuses any other change, which needs a restart, and
carries on as it was. The exit status is 1 if a node refused or was out of reach.`,
		Args: argumentCount(0, 0),
		RunE: func(command *cobra.Command, _ []string) error {
			ctx := command.Context()
			// The node that is reached goes first, so that it can then say who the others now are.
			err := flags.operate(ctx, anyNode, func(o operator) error {
				err := o.Reload(ctx, o.Topology().Node)
				if errors.Is(err, client.ErrInvalid) {
					return nil // It will refuse again, in the report.
				}
				return err
			})
			if err != nil {
				return err
			}
			return flags.operate(ctx, anyNode, func(o operator) error {
				reports := o.nodes(nil)
				o.reload(ctx, reports)
				return printReloads(command.OutOrStdout(), reports, flags.json)
			})
		},
	}
	flags.register(command)
	return command
}

func (o operator) reload(ctx context.Context, reports []nodeReport) {
	o.each(ctx, reports, func(ctx context.Context, report *nodeReport) error { return o.Reload(ctx, report.node.Name) })
}

type reloadJSON struct {
	Name       string `json:"name"`
	Datacenter string `json:"datacenter"`
	Reloaded   bool   `json:"reloaded"`
	Error      string `json:"error,omitempty"`
}

func printReloads(out io.Writer, reports []nodeReport, asJSON bool) error {
	var result struct {
		Nodes []reloadJSON `json:"nodes"`
	}
	var answer error
	rows := [][]string{{"NODE", "DC", "RESULT"}}
	for _, report := range reports {
		node := reloadJSON{Name: report.node.Name, Datacenter: report.node.Datacenter, Reloaded: report.err == nil}
		if report.err != nil {
			node.Error, answer = report.err.Error(), negativeAnswer("not every node has reloaded; one that is down reads the file when it starts")
		}
		result.Nodes = append(result.Nodes, node)
		rows = append(rows, []string{node.Name, node.Datacenter, cmp.Or(node.Error, "reloaded")})
	}
	if asJSON {
		return cmp.Or(printJSON(out, result), answer)
	}
	return cmp.Or(printTable(out, rows), answer)
}
