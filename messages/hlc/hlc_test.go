package hlc

import (
	"testing"
	"time"

	"pgregory.net/rapid"
)

// paperClock is the paper's algorithm, field for field. Its one addition is the
// carry, since the paper leaves a full counter open.
type paperClock struct{ l, c uint64 }

func (a *paperClock) receive(pt uint64, m paperClock) {
	previous := a.l
	a.l = max(previous, m.l, pt)
	switch {
	case a.l == previous && a.l == m.l:
		a.c = max(a.c, m.c) + 1
	case a.l == previous:
		a.c++
	case a.l == m.l:
		a.c = m.c + 1
	default:
		a.c = 0
	}
	a.carry()
}

func (a *paperClock) local(pt uint64) {
	previous := a.l
	if a.l = max(previous, pt); a.l == previous {
		a.c++
	} else {
		a.c = 0
	}
	a.carry()
}

func (a *paperClock) carry() {
	if a.c > counterMask {
		a.l, a.c = a.l+1, 0
	}
}

func (a paperClock) packed() Timestamp { return Timestamp(a.l<<counterBits | a.c) }

func TestClockAgreesWithThePaper(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var compact Clock
		var paper paperClock
		for range 60 {
			// The physical clock wanders both ways, and counters are often nearly full.
			pt := rapid.Uint64Range(0, 20).Draw(t, "physical")
			var m paperClock
			if rapid.Bool().Draw(t, "receive") {
				m = paperClock{rapid.Uint64Range(0, 20).Draw(t, "l"), rapid.SampledFrom([]uint64{0, 1, 7, counterMask - 1, counterMask}).Draw(t, "c")}
				paper.receive(pt, m)
			} else {
				paper.local(pt)
			}
			if got := compact.Next(Timestamp(pt<<counterBits), m.packed()); got != paper.packed() {
				t.Fatalf("got %x, the paper gives %+v", uint64(got), paper)
			}
		}
	})
}

func TestFullCounterCarriesIntoTheTime(t *testing.T) {
	var clock Clock
	frozen := FromTime(time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC))
	for range counterMask + 2 {
		clock.Next(frozen, 0)
	}
	if got := clock.Last(); got.Counter() != 0 || got.Sub(frozen) < 15*time.Microsecond || got.Sub(frozen) > 16*time.Microsecond {
		t.Fatalf("got %v from %v", got, frozen)
	}
}

func TestLayoutIsPinned(t *testing.T) {
	if got := FromTime(time.Date(2020, 1, 1, 0, 0, 1, 5e8, time.UTC)); got != 0x1_8000_0000 {
		t.Fatalf("got %x", uint64(got))
	}
	var previous Timestamp
	for _, year := range []int{2021, 2036, 2037, 2150, 9999} {
		next := FromTime(time.Date(year, 6, 1, 0, 0, 0, 0, time.UTC))
		if next <= previous {
			t.Fatalf("the year %d is out of order", year)
		}
		previous = next
	}
	if FromTime(time.Unix(0, 0)) != 0 || Timestamp(5).Add(-time.Hour) != 0 || (Max-5).Add(time.Hour) != Max {
		t.Fatal("a time out of range was not clamped")
	}
}

func TestTimeRoundTrips(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		stamp := Timestamp(rapid.Uint64Range(0, lastSecond<<32).Draw(t, "stamp"))
		if FromTime(stamp.Time()) != stamp&^counterMask || Through(stamp.Time()) < stamp {
			t.Fatalf("%x does not survive %v", uint64(stamp), stamp.Time())
		}
	})
}
