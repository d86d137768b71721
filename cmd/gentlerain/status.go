package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

const (
	// statusPatience is how long a dead node holds up the report, unless --timeout is given.
	statusPatience = 3 * time.Second
	// statusParallel bounds the connections opened at once.
	statusParallel = 64
)

// nodeReport is one node's answer, or why there is none.
type nodeReport struct {
	node   *messages.NodeInfo
	status *messages.StatusReply
	err    error
}

func newStatusCommand() *cobra.Command {
	var flags connectionFlags
	command := &cobra.Command{
		Use:   "status [NODE...]",
		Short: "Show how the nodes are",
		Long: `Show the partitions of every node, of the nodes named, or of those in --dc, and
whatever is wrong with them. It exits with status 1 if any of them is out of
reach or not ready.

LAG is how far the stable time is behind the clock, and so how late remote writes
become visible; past a second, a line names the node or link at fault. BACKLOG is
how many versions other data centres have yet to acknowledge. Rates and latencies
cover the last five seconds. --json has every figure for each port and link.`,
		RunE: func(command *cobra.Command, names []string) error {
			patience := statusPatience
			if command.Flags().Changed("timeout") {
				patience = flags.timeout
			}
			return flags.withClient(command, func(ctx context.Context, connection *client.Client) error {
				topology := connection.Topology()
				reports, err := chooseNodes(topology, flags.datacenter, names)
				if err != nil {
					return err
				}
				askNodes(ctx, connection, reports, patience)
				if flags.json {
					err = printStatusJSON(command.OutOrStdout(), topology.Cluster, reports)
				} else {
					err = printStatus(command.OutOrStdout(), reports)
				}
				return cmp.Or(err, verdict(reports))
			})
		},
	}
	flags.register(command)
	return command
}

func chooseNodes(topology *messages.Welcome, datacenter string, names []string) ([]nodeReport, error) {
	var reports []nodeReport
	var known []string
	for _, node := range topology.Nodes {
		if datacenter != "" && node.Datacenter != datacenter {
			continue
		}
		known = append(known, node.Name)
		if len(names) == 0 || slices.Contains(names, node.Name) {
			reports = append(reports, nodeReport{node: node})
		}
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("%s has no node named %q; use one of: %s", cmp.Or(datacenter, "the cluster"), name, strings.Join(known, ", "))
		}
	}
	slices.SortFunc(reports, func(a, b nodeReport) int {
		return cmp.Or(cmp.Compare(a.node.Datacenter, b.node.Datacenter), cmp.Compare(a.node.Name, b.node.Name))
	})
	return reports, nil
}

func askNodes(ctx context.Context, connection *client.Client, reports []nodeReport, patience time.Duration) {
	var asking errgroup.Group
	asking.SetLimit(statusParallel)
	for i := range reports {
		asking.Go(func() error {
			ctx, cancel := context.WithTimeout(ctx, patience)
			defer cancel()
			reports[i].status, reports[i].err = connection.Status(ctx, reports[i].node.Name)
			return nil
		})
	}
	_ = asking.Wait() // Each failure is in its report.
}

func verdict(reports []nodeReport) error {
	var unwell []string
	for _, report := range reports {
		if !report.status.GetReady() {
			unwell = append(unwell, report.node.Name)
		}
	}
	if len(unwell) > 0 {
		return negativeAnswer("not ready: " + strings.Join(unwell, ", "))
	}
	return nil
}

func printStatus(out io.Writer, reports []nodeReport) error {
	rows := [][]string{{"NODE", "DC", "PARTITION", "STATE", "KEYS", "VERSIONS", "MEMORY", "DISK", "LAG", "BACKLOG"}}
	var notes []string
	for _, report := range reports {
		node := report.node
		if len(report.status.GetPartitions()) == 0 {
			state := "serving"
			if report.err != nil {
				state = "unreachable"
			}
			rows = append(rows, []string{node.Name, node.Datacenter, formatRanges(node.Partitions), state, "", "", "", "", "", ""})
		}
		for _, partition := range report.status.GetPartitions() {
			rows = append(rows, append([]string{node.Name, node.Datacenter}, partitionCells(partition)...))
		}
		for _, trouble := range report.troubles() {
			notes = append(notes, printable(node.Name+": "+trouble))
		}
	}
	if err := printTable(out, rows); err != nil {
		return err
	}
	if err := printActivity(out, reports); err != nil || len(notes) == 0 {
		return err
	}
	_, err := fmt.Fprintf(out, "\n%s\n", strings.Join(notes, "\n"))
	return err
}

func partitionCells(partition *messages.PartitionStatus) []string {
	var backlog uint64
	for _, replica := range partition.Replicas {
		backlog = max(backlog, replica.Backlog)
	}
	lag := ""
	if partition.StableTime != 0 {
		lag = max(0, hlc.Timestamp(partition.Clock).Sub(hlc.Timestamp(partition.StableTime))).Round(time.Millisecond).String()
	}
	return []string{
		fmt.Sprint(partition.Partition), partition.State, fmt.Sprint(partition.Keys), fmt.Sprint(partition.Versions),
		humanize.IBytes(partition.MemoryBytes), humanize.IBytes(partition.DiskBytes), lag, fmt.Sprint(backlog),
	}
}

// troubles lists what an operator should know about the node.
func (r nodeReport) troubles() []string {
	if r.err != nil {
		return []string{r.err.Error()}
	}
	var troubles []string
	heldBack := map[string]bool{"": true}
	for _, partition := range r.status.Partitions {
		if partition.Detail != "" {
			troubles = append(troubles, fmt.Sprintf("partition %d: %s", partition.Partition, partition.Detail))
		}
		if !heldBack[partition.HeldBackBy] {
			heldBack[partition.HeldBackBy] = true
			troubles = append(troubles, "the stable time is held back by "+partition.HeldBackBy)
		}
	}
	if r.status.Clock.GetDistrusted() {
		troubles = append(troubles, "the wall clock is far ahead of the other nodes' and is distrusted; mend the machine's time")
	}
	if faults := faultsInWords(r.status.Faults); faults != "" {
		troubles = append(troubles, "injected faults: "+faults)
	}
	troubles = append(troubles, recentErrors(r.status)...)
	for _, link := range r.status.Links {
		if !link.Connected && link.Problem != "" {
			troubles = append(troubles, fmt.Sprintf("no link to %s: %s", link.Node, link.Problem))
		}
	}
	for _, actor := range r.status.Actors {
		if !actor.Running {
			troubles = append(troubles, fmt.Sprintf("actor %s is waiting to restart", actor.Name))
		} else if actor.Restarts > 0 {
			troubles = append(troubles, fmt.Sprintf("actor %s has restarted %s", actor.Name, counted(int(actor.Restarts), "time")))
		}
	}
	return troubles
}

type statusJSON struct {
	Cluster string           `json:"cluster"`
	Ready   bool             `json:"ready"`
	Nodes   []nodeStatusJSON `json:"nodes"`
}

type nodeStatusJSON struct {
	Name       string `json:"name"`
	Datacenter string `json:"datacenter"`
	Address    string `json:"address"`
	Ready      bool   `json:"ready"`
	Error      string `json:"error,omitempty"`
	// Status is the node's StatusReply in protobuf's JSON form.
	Status json.RawMessage `json:"status,omitempty"`
}

func printStatusJSON(out io.Writer, cluster string, reports []nodeReport) error {
	result := statusJSON{Cluster: cluster, Ready: verdict(reports) == nil}
	for _, report := range reports {
		node := nodeStatusJSON{Name: report.node.Name, Datacenter: report.node.Datacenter, Address: report.node.Address, Ready: report.status.GetReady()}
		if report.err != nil {
			node.Error = report.err.Error()
		} else {
			var err error
			if node.Status, err = (protojson.MarshalOptions{UseProtoNames: true, EmitDefaultValues: true}).Marshal(report.status); err != nil {
				return err
			}
		}
		result.Nodes = append(result.Nodes, node)
	}
	return printJSON(out, result)
}
