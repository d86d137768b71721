// Package metrics gives a node's status and measurements to Prometheus. All is
// worked out at the scrape, so a node that nobody scrapes pays nothing.
package metrics

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/gentlerain-db/gentlerain/cluster/internal/meter"
	"github.com/gentlerain-db/gentlerain/messages"
)

// maxScrapes has room for a few Prometheus servers and a person.
const maxScrapes = 16

// Handler serves the metrics. Its registry is its own, since a process may run several nodes.
func Handler(status func() *messages.StatusReply, measured *meter.Node) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{status, measured}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes, ErrorHandling: promhttp.ContinueOnError})
}

type collector struct {
	status   func() *messages.StatusReply
	measured *meter.Node
}

// Describe sends nothing, which lets the series come and go with nodes and faults.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	status := c.status()
	s := scrape{out: out}.with("node", status.Node)
	s.node(status)
	s.clock(status.Clock)
	s.faults(status.Faults)
	s.redis(status.Redis)
	s.requests(c.measured.Read())
}

// scrape sends series that share labels.
type scrape struct {
	out           chan<- prometheus.Metric
	names, values []string
}

func (s scrape) with(name, value string) scrape {
	size := len(s.names)
	return scrape{s.out, append(s.names[:size:size], name), append(s.values[:size:size], value)}
}

func (s scrape) describe(name, help string) *prometheus.Desc {
	return prometheus.NewDesc("gentlerain_"+name, help, s.names, nil)
}

// send leaves out a series with a label that is not UTF-8, and keeps the rest.
func (s scrape) send(metric prometheus.Metric, err error) {
	if err == nil {
		s.out <- metric
	}
}

func (s scrape) gauge(name, help string, value float64) {
	s.send(prometheus.NewConstMetric(s.describe(name, help), prometheus.GaugeValue, value, s.values...))
}

func (s scrape) flag(name, help string, set bool) {
	if set {
		s.gauge(name, help, 1)
	} else {
		s.gauge(name, help, 0)
	}
}

func (s scrape) counter(name, help string, value uint64) {
	s.send(prometheus.NewConstMetric(s.describe(name, help), prometheus.CounterValue, float64(value), s.values...))
}

func (s scrape) histogram(name, help string, d meter.Distribution) {
	buckets, below := map[float64]uint64{}, uint64(0)
	for i, bound := range meter.Bounds {
		below += d.Buckets[i]
		buckets[bound.Seconds()] = below
	}
	s.send(prometheus.NewConstHistogram(s.describe(name, help), d.Count(), d.Seconds, buckets, s.values...))
}
