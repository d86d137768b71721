// Package hlc is the hybrid logical clock whose timestamps order every write.
//
// A timestamp is one uint64, laid out like an NTP time whose last 16 bits have
// been given to a counter:
//
//	63             32 31        16 15         0
//	| seconds        | fraction   | counter    |
//
// Seconds count from 2020-01-01 UTC and not from NTP's 1900, so that integer
// order is time order until the year 2156. Layout and epoch are part of the
// stored and the wire formats, and never change.
package hlc

import (
	"fmt"
	"math"
	"time"
)

// Timestamp is a point in hybrid time. Compare timestamps as integers.
type Timestamp uint64

const (
	counterBits = 16
	counterMask = 1<<counterBits - 1
	epochUnix   = 1577836800

	// lastSecond leaves a year of room above any wall clock, so that counting
	// on from a wildly wrong one cannot wrap around to zero.
	lastSecond = math.MaxUint32 - 365*24*3600

	// Max is later than any timestamp that a clock gives.
	Max Timestamp = math.MaxUint64
)

// FromTime returns the first timestamp of the 15 µs step that holds t. Times
// outside the representable range are clamped to it.
func FromTime(t time.Time) Timestamp {
	seconds := t.Unix() - epochUnix
	if seconds < 0 {
		return 0
	}
	fraction := uint64(t.Nanosecond()) << counterBits / uint64(time.Second)
	return Timestamp(uint64(min(seconds, lastSecond))<<32 | fraction<<counterBits)
}

// Through returns the last timestamp of the step that holds t: a read at it
// sees every write stamped at wall-clock time t, whatever its counter.
func Through(t time.Time) Timestamp { return FromTime(t) | counterMask }

// Time returns the physical part (the paper's l) in UTC.
func (t Timestamp) Time() time.Time {
	// Rounding up makes FromTime(t.Time()) fall in t's own step.
	nanos := (uint64(t>>counterBits&counterMask)*uint64(time.Second) + counterMask) >> counterBits
	return time.Unix(int64(t>>32)+epochUnix, int64(nanos)).UTC()
}

// Counter returns the logical part (the paper's c).
func (t Timestamp) Counter() uint16 { return uint16(t) }

// Add returns t moved by d, stopping at zero and at Max.
func (t Timestamp) Add(d time.Duration) Timestamp {
	size := d.Abs()
	steps := Timestamp(size/time.Second)<<counterBits + Timestamp(size%time.Second)<<counterBits/Timestamp(time.Second)
	shift := min(steps, Max>>counterBits) << counterBits
	if d < 0 {
		return t - min(t, shift)
	}
	return t + min(Max-t, shift)
}

// Sub returns the physical time from earlier to t.
func (t Timestamp) Sub(earlier Timestamp) time.Duration { return t.Time().Sub(earlier.Time()) }

// String gives the time in RFC 3339 and the counter.
func (t Timestamp) String() string {
	return fmt.Sprintf("%s+%d", t.Time().Format("2006-01-02T15:04:05.000000Z"), t.Counter())
}

// Clock is a hybrid logical clock. The caller hands in each reading of the
// physical clock, which may stand still or go backward. The zero value is
// ready to use. A Clock is not safe for concurrent use.
type Clock struct{ last Timestamp }

// Last returns the greatest timestamp that the clock has given or observed.
func (c *Clock) Last() Timestamp { return c.last }

// Next stamps an event that follows both the clock's past and cause, which is
// zero for a purely local event. All the cases of the paper's algorithm come
// down to one maximum, and a full counter carries into the time.
func (c *Clock) Next(physical, cause Timestamp) Timestamp {
	c.last = max(max(c.last, cause)+1, physical&^counterMask)
	return c.last
}

// Observe makes every later stamp exceed t, without stamping an event.
func (c *Clock) Observe(t Timestamp) { c.last = max(c.last, t) }
