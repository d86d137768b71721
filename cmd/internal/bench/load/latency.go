package load

import (
	"sync"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
)

// longestLatency is above the longest run. Anything longer counts as this.
const longestLatency = 48 * time.Hour

// Latency sums up a set of durations, in milliseconds.
type Latency struct {
	Count int64   `json:"count"`
	Mean  float64 `json:"mean_ms"`
	P50   float64 `json:"p50_ms"`
	P90   float64 `json:"p90_ms"`
	P99   float64 `json:"p99_ms"`
	P999  float64 `json:"p99_9_ms"`
	Max   float64 `json:"max_ms"`
}

// Histogram collects durations to three significant digits. The zero value is
// ready, and is safe for concurrent use.
type Histogram struct {
	mutex  sync.Mutex
	counts *hdrhistogram.Histogram
}

// Record adds one duration.
func (h *Histogram) Record(duration time.Duration) { h.recordMany(duration, 1) }

func (h *Histogram) recordMany(duration time.Duration, count int64) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	if h.counts == nil {
		h.counts = hdrhistogram.New(1, int64(longestLatency), 3)
	}
	_ = h.counts.RecordValues(int64(min(max(duration, 0), longestLatency)), count) // It is in range.
}

// Latency sums up what has been recorded.
func (h *Histogram) Latency() Latency {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	if h.counts == nil {
		return Latency{}
	}
	at := func(percentile float64) float64 {
		return Milliseconds(time.Duration(h.counts.ValueAtPercentile(percentile)))
	}
	return Latency{
		Count: h.counts.TotalCount(), Mean: Milliseconds(time.Duration(h.counts.Mean())),
		P50: at(50), P90: at(90), P99: at(99), P999: at(99.9), Max: at(100),
	}
}

// Milliseconds keeps the fraction, unlike the method of that name.
func Milliseconds(duration time.Duration) float64 {
	return float64(duration) / float64(time.Millisecond)
}
