package meter

import (
	"sync/atomic"
	"time"
)

// Bounds are the upper ends of a histogram's buckets. One more holds the rest.
var Bounds = [...]time.Duration{
	10 * time.Microsecond, 25 * time.Microsecond, 50 * time.Microsecond,
	100 * time.Microsecond, 250 * time.Microsecond, 500 * time.Microsecond,
	time.Millisecond, 2500 * time.Microsecond, 5 * time.Millisecond,
	10 * time.Millisecond, 25 * time.Millisecond, 50 * time.Millisecond,
	100 * time.Millisecond, 250 * time.Millisecond, 500 * time.Millisecond,
	time.Second, 2500 * time.Millisecond, 5 * time.Second, 10 * time.Second,
}

// Histogram counts durations. Unlike Prometheus's own, it takes many equal ones in one step.
type Histogram struct {
	buckets [len(Bounds) + 1]atomic.Uint64
	// micros would last 58 years with 10,000 requests always in flight; nanoseconds, three weeks.
	micros atomic.Uint64
}

// Observe counts one duration.
func (h *Histogram) Observe(took time.Duration) { h.add(took, 1) }

func (h *Histogram) add(took time.Duration, count uint64) {
	bucket := 0
	for bucket < len(Bounds) && took > Bounds[bucket] {
		bucket++
	}
	h.buckets[bucket].Add(count)
	h.micros.Add((uint64(took)*count + 500) / 1000)
}

// Distribution is a reading of a Histogram.
type Distribution struct {
	// Buckets are not cumulative.
	Buckets [len(Bounds) + 1]uint64
	Seconds float64
}

func (h *Histogram) read() (d Distribution) {
	for i := range h.buckets {
		d.Buckets[i] = h.buckets[i].Load()
	}
	d.Seconds = float64(h.micros.Load()) / 1e6
	return d
}

// Count returns how many durations there are.
func (d Distribution) Count() (count uint64) {
	for _, n := range d.Buckets {
		count += n
	}
	return count
}

func (d Distribution) since(earlier Distribution) Distribution {
	for i, n := range earlier.Buckets {
		d.Buckets[i] -= n
	}
	d.Seconds -= earlier.Seconds
	return d
}

// quantile interpolates within a bucket, as Prometheus does. It is zero if d is empty.
func (d Distribution) quantile(q float64) time.Duration {
	rank, lower := q*float64(d.Count()), time.Duration(0)
	if rank == 0 {
		return 0
	}
	for i, upper := range Bounds {
		inBucket := float64(d.Buckets[i])
		if rank <= inBucket {
			return lower + time.Duration(float64(upper-lower)*rank/inBucket)
		}
		rank, lower = rank-inBucket, upper
	}
	return lower
}
