package main

import (
	"fmt"
	"io"

	"github.com/dustin/go-humanize"

	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/load"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/report"
)

// benchReport is what `bench` prints. Its hardware is the client's.
type benchReport struct {
	Format           int             `json:"format"`
	Hardware         report.Hardware `json:"hardware"`
	Target           string          `json:"target"`
	Workload         string          `json:"workload"`
	Distribution     string          `json:"distribution"`
	Keys             int             `json:"keys"`
	ValueSize        int             `json:"value_size"`
	TransactionShare float64         `json:"transaction_share"`
	TransactionKeys  int             `json:"transaction_keys"`
	Clients          int             `json:"clients"`
	Rate             int             `json:"rate"`
	load.Result
	Visibility load.Latency `json:"visibility,omitzero"`
}

func (f *benchFlags) newReport(target string, hardware report.Hardware) benchReport {
	w := f.workload
	return benchReport{
		Format: report.Format, Hardware: hardware, Target: target, Workload: f.mix, Distribution: f.distribution,
		Keys: w.Keys, ValueSize: w.ValueSize, TransactionShare: w.TransactionShare, TransactionKeys: w.TransactionKeys,
		Clients: w.Clients, Rate: w.Rate,
	}
}

func (r benchReport) print(out io.Writer, asJSON bool) error {
	if asJSON {
		return printJSON(out, r)
	}
	pace := "in a closed loop"
	if r.Rate > 0 {
		pace = fmt.Sprintf("at %s a second", humanize.Comma(int64(r.Rate)))
	}
	fmt.Fprintf(out, "%s\nWorkload %s: %s %s keys, %d-byte values, %s %s.\n\n",
		r.Hardware, r.Workload, humanize.Comma(int64(r.Keys)), r.Distribution, r.ValueSize, counted(r.Clients, "client"), pace)
	fmt.Fprintf(out, "%s operations a second (%s in %.1f s, %s failed).\n",
		report.Number(r.Throughput), humanize.Comma(r.Operations), r.Seconds, humanize.Comma(r.Failed))
	if r.Unsent > 0 {
		fmt.Fprintf(out, "The rate was not kept: %s operations were never started, so the latencies are lower bounds.\n", humanize.Comma(r.Unsent))
	}
	rows := [][]string{{"MILLISECONDS", "COUNT", "MEAN", "P50", "P90", "P99", "P99.9", "MAX"}}
	add := func(name string, l load.Latency) {
		row := []string{name}
		for _, figure := range []float64{float64(l.Count), l.Mean, l.P50, l.P90, l.P99, l.P999, l.Max} {
			row = append(row, report.Number(figure))
		}
		if l.Count > 0 {
			rows = append(rows, row)
		}
	}
	add("get", r.Get)
	add("put", r.Put)
	add("transaction", r.Transaction)
	add("start delay", r.StartDelay)
	add("visibility", r.Visibility)
	fmt.Fprintln(out)
	return printTable(out, rows)
}
