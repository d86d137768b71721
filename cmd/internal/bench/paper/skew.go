package paper

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/gentlerain-db/gentlerain/actors"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/load"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/report"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/rig"
)

// skewed is one protocol, with the clock of east-2 behind every other.
type skewed struct {
	protocol string
	skew     time.Duration
}

// skewedCases starts with ours without skew. It also returns each skew in milliseconds.
func skewedCases(r rig.Rig) (cases []skewed, skews []float64) {
	skews = []float64{0, 10, 25, 50, 75, 100}
	if r.Quick {
		skews = []float64{0, 100}
	}
	for _, skew := range skews {
		for _, protocol := range []string{ours, original} {
			cases = append(cases, skewed{protocol, time.Duration(skew) * time.Millisecond})
		}
	}
	return cases, skews
}

func (s skewed) row() string { return fmt.Sprint(s.skew.Milliseconds()) }

func (s skewed) shape(nodes []string, waited func(time.Duration)) rig.Shape {
	shape := rig.Shape{Nodes: nodes, Partitions: 2, ClockOffsets: map[string]time.Duration{"east-2": -s.skew}}
	if s.protocol == original {
		shape.Baseline = &actors.Baseline{Waited: waited}
	}
	return shape
}

func skewPlot(file, title, yLabel, figure string, skews []float64) []report.Plot {
	return []report.Plot{{
		File: file, Title: title, XLabel: "Clock skew (ms)", YLabel: yLabel, X: skews,
		Lines: []report.Line{{Name: ours, Column: ours + figure}, {Name: original, Column: original + figure}},
	}}
}

// response has the means over a session's PUTs, in milliseconds.
type response struct{ time, delay float64 }

func responseUnderSkew(ctx context.Context, r rig.Rig) (*report.Table, error) {
	cases, skews := skewedCases(r)
	table := &report.Table{Title: "PUT response time under clock skew", Corner: "Skew ms", Method: fmt.Sprintf(
		"One session PUTs to two nodes in turn for %v, while the second one's clock is behind. Figures are means over all PUTs. "+
			"The delay is the time that a PUT waits for the clock, which %s has no code to do.", r.Duration, ours),
		Plots: skewPlot("skew", "PUT response time under clock skew", "Mean response time (ms)", " ms", skews),
	}
	return table, rig.Interleave(r, "PUTs under skew", cases, func(s skewed) (got response, err error) {
		var waited atomic.Int64
		shape := s.shape(fourNodes[:2], func(wait time.Duration) { waited.Add(int64(wait)) })
		err = r.WithCluster(ctx, shape, func(c *rig.Cluster) error {
			session := c.Store("east")()
			if _, err := roundRobin(ctx, session, r.Duration/10); err != nil {
				return err
			}
			waited.Store(0)
			latency, err := roundRobin(ctx, session, r.Duration)
			got = response{latency.Mean, load.Milliseconds(time.Duration(waited.Load())) / float64(latency.Count)}
			return err
		})
		return got, err
	}, func(responses []response) {
		for i, s := range cases {
			table.Add(s.row(), s.protocol+" ms", responses[i].time)
			if s.protocol == ours {
				table.AddRatio(s.row(), ours+" ÷ no skew", responses[i].time, responses[0].time)
			} else {
				table.Add(s.row(), original+" delay ms", responses[i].delay)
			}
		}
	})
}

// roundRobin runs whole rounds, so that exactly half of the PUTs go to each node.
func roundRobin(ctx context.Context, session load.Session, duration time.Duration) (load.Latency, error) {
	var times load.Histogram
	value := (&load.Workload{ValueSize: 16}).Value()
	for end := time.Now().Add(duration); ; {
		for partition := range 2 {
			key, start := []byte(rig.On(partition)+"key"), time.Now()
			if err := session.Put(ctx, key, value); err != nil {
				return load.Latency{}, err
			}
			times.Record(time.Since(start))
		}
		if time.Now().After(end) {
			return times.Latency(), nil
		}
	}
}

func visibilityUnderSkew(ctx context.Context, r rig.Rig) (*report.Table, error) {
	cases, skews := skewedCases(r)
	table := &report.Table{Title: "Remote visibility under clock skew", Corner: "Skew ms", Method: fmt.Sprintf(
		"East and west have two nodes each, and the clock of east's second is behind. For %v, single writes go to east's first. "+
			"A lag runs from the acknowledgement until a read in west returns the value.", r.Duration),
		Plots: skewPlot("visibility", "Remote visibility under clock skew", "Median visibility lag (ms)", " p50 ms", skews),
	}
	return table, rig.Interleave(r, "Visibility under skew", cases, func(s skewed) (lag load.Latency, err error) {
		err = r.WithCluster(ctx, s.shape(fourNodes, nil), func(c *rig.Cluster) (err error) {
			if err = c.Settle(ctx); err == nil {
				lag, err = c.Probe(rig.On(0)).Measure(ctx, r.Duration)
			}
			return err
		})
		return lag, err
	}, func(lags []load.Latency) {
		for i, s := range cases {
			table.Add(s.row(), s.protocol+" p50 ms", lags[i].P50)
			table.Add(s.row(), s.protocol+" max ms", lags[i].Max)
		}
	})
}
