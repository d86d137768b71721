package meter

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
)

func TestQuantilesFallInTheRightBucket(t *testing.T) {
	var h Histogram
	h.add(time.Millisecond, 980)
	h.add(30*time.Millisecond, 19)
	h.Observe(time.Hour)
	d := h.read()
	for q, within := range map[float64][2]time.Duration{
		0.5: {500 * time.Microsecond, time.Millisecond}, 0.99: {25 * time.Millisecond, 50 * time.Millisecond}, 1: {10*time.Second - 1, 10 * time.Second},
	} {
		if got := d.quantile(q); got <= within[0] || got > within[1] {
			t.Errorf("quantile %v is %v, want it within %v", q, got, within)
		}
	}
	if d.Count() != 1000 || d.Seconds != 3601.55 {
		t.Errorf("got %d durations of %v s in all", d.Count(), d.Seconds)
	}
}

func TestRatesForgetThePastAndTotalsDoNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := Start()
		defer n.Close()
		describe := func() *messages.RequestStatus {
			status := &messages.StatusReply{}
			if n.Describe(status); len(status.Requests) != 1 {
				t.Fatalf("one operation is in use, and the status has %v", status.Requests)
			}
			return status.Requests[0]
		}
		time.Sleep(sampleInterval / 20)
		for range 200 {
			n.Redis.Record(Write, 9, time.Millisecond, nil)
			n.Redis.Record(Write, 1, time.Millisecond, &messages.Failure{Code: messages.Code_CODE_DISK_FULL})
			time.Sleep(sampleInterval / 10)
		}
		busy := describe()
		if rate, failing := busy.Timing.PerSecond, busy.Errors[0]; rate < 98 || rate > 102 || failing.Code != "disk_full" || failing.PerSecond < 9.8 || failing.PerSecond > 10.2 {
			t.Errorf("at 100 requests and 10 errors a second: %v", busy)
		}
		time.Sleep(samplesKept * sampleInterval)
		if idle := describe(); idle.Timing.Total != 2000 || idle.Timing.PerSecond != 0 || idle.Timing.P99Nanos != 0 || idle.Errors[0].Total != 200 {
			t.Errorf("once idle: %v", idle)
		}
	})
}

func TestRecordingTakesAnyCodeAndAllocatesNothing(t *testing.T) {
	port, request, failure := &Port{}, &messages.Get{}, &messages.Failure{Code: -7}
	if got := testing.AllocsPerRun(100, func() { port.Record(OperationOf(request), 1, Now(), failure) }); got != 0 {
		t.Errorf("%v allocations", got)
	}
}

// BenchmarkRecord is all that measuring adds to a request, or to a pipelined run.
func BenchmarkRecord(b *testing.B) {
	port, request := &Port{}, &messages.Get{}
	for b.Loop() {
		began := Now()
		port.Record(OperationOf(request), 1, Now()-began, nil)
	}
}
