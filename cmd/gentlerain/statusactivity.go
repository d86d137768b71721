package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/gentlerain-db/gentlerain/messages"
)

// printActivity prints, each after an empty line, a table of the nodes, one of
// their links, and one of the requests that they serve now. It leaves out empty ones.
func printActivity(out io.Writer, reports []nodeReport) error {
	nodes := [][]string{{"NODE", "MEMORY", "LIMIT", "SYNCS/S", "SYNC-P50", "SYNC-P99", "CLOCK", "REDIS-CLIENTS"}}
	links := [][]string{{"NODE", "OTHER-DC", "LAG", "BACKLOG"}}
	requests := [][]string{{"NODE", "PORT", "OPERATION", "REQUESTS/S", "ERRORS/S", "P50", "P99"}}
	for _, report := range reports {
		if status := report.status; status != nil {
			nodes, links, requests = append(nodes, nodeCells(status)), append(links, linkRows(status)...), append(requests, requestRows(status)...)
		}
	}
	for _, table := range [][][]string{nodes, links, requests} {
		if len(table) == 1 {
			continue
		}
		fmt.Fprintln(out)
		if err := printTable(out, table); err != nil {
			return err
		}
	}
	return nil
}

func nodeCells(status *messages.StatusReply) []string {
	clients := ""
	if status.Redis != nil {
		clients = fmt.Sprint(status.Redis.Connections)
	}
	return []string{
		status.Node, humanize.IBytes(status.MemoryBytes), humanize.IBytes(status.MaxMemoryBytes),
		rateCell(status.Syncs.GetPerSecond()), latencyCell(status.Syncs.GetMedianNanos()), latencyCell(status.Syncs.GetP99Nanos()),
		clockCell(status.Clock.GetOffsets()), clients,
	}
}

// clockCell gives the lower median offset, so that one peer's wrong clock does not make this one look wrong.
func clockCell(offsets []*messages.ClockOffset) string {
	if len(offsets) == 0 {
		return ""
	}
	sorted := slices.SortedFunc(slices.Values(offsets), func(a, b *messages.ClockOffset) int {
		return cmp.Compare(time.Duration(a.AheadNanos).Abs(), time.Duration(b.AheadNanos).Abs())
	})
	offset := time.Duration(sorted[(len(sorted)-1)/2].AheadNanos).Round(time.Millisecond)
	if offset > 0 {
		return "+" + offset.String()
	}
	return offset.String()
}

func linkRows(status *messages.StatusReply) (rows [][]string) {
	for _, flow := range status.Flows {
		rows = append(rows, []string{status.Node, flow.Datacenter, time.Duration(flow.LagNanos).Round(time.Millisecond).String(), fmt.Sprint(flow.Backlog)})
	}
	return rows
}

func requestRows(status *messages.StatusReply) (rows [][]string) {
	for _, r := range status.Requests {
		var failing float64
		for _, count := range r.Errors {
			failing += count.PerSecond
		}
		// This command's own requests are "other".
		if r.Timing.GetPerSecond() > 0 && (r.Operation != "other" || failing > 0) {
			rows = append(rows, []string{
				status.Node, r.Port, r.Operation, rateCell(r.Timing.PerSecond), rateCell(failing), latencyCell(r.Timing.MedianNanos), latencyCell(r.Timing.P99Nanos),
			})
		}
	}
	return rows
}

func rateCell(perSecond float64) string {
	if perSecond > 0 && perSecond < 10 {
		return fmt.Sprintf("%.1f", perSecond)
	}
	return fmt.Sprintf("%.0f", perSecond)
}

// latencyCell keeps two digits, since a histogram tells no more.
func latencyCell(nanos int64) string {
	if nanos == 0 {
		return ""
	}
	step := time.Duration(1)
	for time.Duration(nanos)/step >= 100 {
		step *= 10
	}
	return time.Duration(nanos).Round(step).String()
}

func recentErrors(status *messages.StatusReply) (lines []string) {
	for _, r := range status.Requests {
		for _, count := range r.Errors {
			if count.PerSecond > 0 {
				lines = append(lines, fmt.Sprintf("%s requests at the %s port fail as %s, %s a second", r.Operation, r.Port, count.Code, rateCell(count.PerSecond)))
			}
		}
	}
	return lines
}

func faultsInWords(faults *messages.Faults) string {
	var words []string
	if cut := faults.GetCut(); len(cut) > 0 {
		words = append(words, "cut from "+strings.Join(cut, " and "))
	}
	if delay := faults.GetDelayNanos(); delay != 0 {
		words = append(words, "delay of "+time.Duration(delay).String())
	}
	if offset := faults.GetClockOffsetNanos(); offset != 0 {
		words = append(words, "clock shifted by "+time.Duration(offset).String())
	}
	if faults.GetClockFrozen() {
		words = append(words, "clock frozen")
	}
	return strings.Join(words, ", ")
}
