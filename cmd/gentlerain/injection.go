package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/messages"
)

// injection is what one fault command does to which nodes.
type injection struct {
	targets []*messages.NodeInfo
	// fault gives a node's fault from its status. It is nil to change nothing.
	fault func(*messages.StatusReply) *messages.Fault
	// wherePossible passes over nodes that allow no faults, unless all are such.
	wherePossible bool
	// actor, if set, leaves out the targets that do not have it.
	actor string
}

// findTargets returns the nodes of these nodes and data centres, or with none named all.
// A name that is both can be written node:NAME or dc:NAME, since no name has a colon.
func findTargets(topology *messages.Welcome, names []string) (targets []*messages.NodeInfo, err error) {
	if len(names) == 0 {
		return topology.Nodes, nil
	}
	for _, name := range names {
		var found []*messages.NodeInfo
		var nodes []string
		for _, node := range topology.Nodes {
			nodes = append(nodes, node.Name)
			if slices.Contains([]string{node.Name, "node:" + node.Name, node.Datacenter, "dc:" + node.Datacenter}, name) {
				found = append(found, node)
			}
		}
		switch {
		case len(found) == 0:
			return nil, fmt.Errorf("the cluster has no data centre or node named %q; use one of: %s", name, strings.Join(append(datacentersOf(topology), nodes...), ", "))
		case len(found) > 1 && includes(found, name):
			return nil, fmt.Errorf("%s is both a node and a data centre; write node:%[1]s or dc:%[1]s", name)
		}
		targets = append(targets, found...)
	}
	return targets, nil
}

func includes(nodes []*messages.NodeInfo, name string) bool {
	return slices.ContainsFunc(nodes, func(node *messages.NodeInfo) bool { return node.Name == name })
}

// run changes nothing if a target refuses faults. Targets that are out of reach
// fail the command, but only after the others have had their fault.
func (i injection) run(command *cobra.Command, o operator, asJSON bool) error {
	reports, err := i.choose(o.survey(command.Context(), func(node *messages.NodeInfo) bool { return includes(i.targets, node.Name) }))
	if err != nil {
		return err
	}
	if i.fault != nil {
		o.each(command.Context(), reports, func(ctx context.Context, report *nodeReport) (err error) {
			report.status.Faults, err = o.Inject(ctx, report.node.Name, i.fault(report.status))
			return err
		})
	}
	failure := failureOf(reports)
	if reports = slices.DeleteFunc(reports, func(r nodeReport) bool { return r.err != nil }); len(reports) == 0 {
		return failure
	}
	if i.actor != "" {
		for _, report := range reports {
			command.PrintErrln(printable(fmt.Sprintf("Crashed %s on %s.", i.actor, report.node.Name)))
		}
	}
	return cmp.Or(printFaults(command.OutOrStdout(), reports, asJSON), failure)
}

// choose keeps the targets that the fault is for.
func (i injection) choose(reports []nodeReport) (chosen []nodeReport, err error) {
	var refusing, actors []string
	for _, report := range reports {
		for _, actor := range report.status.GetActors() {
			actors = append(actors, actor.Name)
		}
		switch {
		case report.err != nil:
			chosen = append(chosen, report)
		case i.actor != "" && !slices.ContainsFunc(report.status.Actors, func(a *messages.ActorStatus) bool { return a.Name == i.actor }):
		case report.status.Faults == nil:
			refusing = append(refusing, report.node.Name)
		default:
			chosen = append(chosen, report)
		}
	}
	switch {
	case len(refusing) > 0 && (!i.wherePossible || len(chosen) == 0):
		return nil, fmt.Errorf("faults are not allowed on %s; start a node with --allow-faults, or try them on `gentlerain dev`", strings.Join(refusing, ", "))
	case len(chosen) == 0:
		slices.Sort(actors)
		return nil, fmt.Errorf("the target has no actor %q; use one of: %s", i.actor, strings.Join(slices.Compact(actors), ", "))
	}
	return chosen, nil
}

// nodeFaultsJSON spells its faults as the HTTP port takes them.
type nodeFaultsJSON struct {
	Name        string   `json:"name"`
	Datacenter  string   `json:"datacenter"`
	Cut         []string `json:"cut"`
	Delay       string   `json:"delay"`
	ClockOffset string   `json:"clock_offset"`
	ClockFrozen bool     `json:"clock_frozen"`
}

func printFaults(out io.Writer, reports []nodeReport, asJSON bool) error {
	var result struct {
		Nodes []nodeFaultsJSON `json:"nodes"`
	}
	rows := [][]string{{"NODE", "DC", "CUT FROM", "DELAY", "CLOCK"}}
	for _, report := range reports {
		faults := report.status.Faults
		node := nodeFaultsJSON{
			Name: report.node.Name, Datacenter: report.node.Datacenter, Cut: append([]string{}, faults.GetCut()...),
			Delay: time.Duration(faults.GetDelayNanos()).String(), ClockOffset: time.Duration(faults.GetClockOffsetNanos()).String(), ClockFrozen: faults.GetClockFrozen(),
		}
		var delay string
		var clock []string
		if faults.GetDelayNanos() != 0 {
			delay = node.Delay
		}
		if faults.GetClockOffsetNanos() != 0 {
			clock = append(clock, node.ClockOffset)
		}
		if node.ClockFrozen {
			clock = append(clock, "frozen")
		}
		result.Nodes = append(result.Nodes, node)
		rows = append(rows, []string{node.Name, node.Datacenter, strings.Join(node.Cut, ","), delay, strings.Join(clock, ",")})
	}
	if asJSON {
		return printJSON(out, result)
	}
	return printTable(out, rows)
}
