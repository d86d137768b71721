package actors

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
)

const (
	// maxClockOffset keeps a shifted clock within what a timestamp can hold.
	maxClockOffset = 50 * 365 * 24 * time.Hour
	// maxDelay bounds how long, and so how much, a delayed link holds.
	maxDelay = 10 * time.Second
)

// LinkFaults is a network that can be made to fail.
type LinkFaults interface {
	// SetCut drops all traffic to and from these data centres, and heals the rest.
	SetCut(datacenters []string)
	// SetDelay delays what is sent to other data centres.
	SetDelay(delay time.Duration)
}

// crash makes the actor that receives it panic.
type crash struct{}

var errNoFaults = errors.New("this node allows no faults; start it with --allow-faults")

// Inject applies all of fault or none of it, and returns the faults now in force.
func (n *Node) Inject(fault *messages.Fault) (*messages.Faults, error) {
	if n.config.Links == nil {
		return nil, errNoFaults
	}
	n.mu.Lock()
	if err := n.checkFault(fault); err != nil {
		n.mu.Unlock()
		return nil, err
	}
	if fault.ClockOffsetNanos != nil {
		n.clock.offset.Store(*fault.ClockOffsetNanos)
	}
	if fault.ClockFrozen != nil {
		n.clock.freeze(*fault.ClockFrozen)
	}
	if fault.Cut != nil {
		n.cut = slices.Compact(slices.Sorted(slices.Values(fault.Cut.Names)))
		n.config.Links.SetCut(n.cut)
	}
	if fault.DelayNanos != nil {
		n.delay = time.Duration(*fault.DelayNanos)
		n.config.Links.SetDelay(n.delay)
	}
	faults := n.faults()
	n.mu.Unlock()

	if fault.ClockOffsetNanos != nil || fault.ClockFrozen != nil || fault.Cut != nil || fault.DelayNanos != nil {
		n.config.Logger.Warn("injected faults have changed", "clock_offset", time.Duration(faults.ClockOffsetNanos),
			"clock_frozen", faults.ClockFrozen, "cut", faults.Cut, "delay", time.Duration(faults.DelayNanos))
	}
	if fault.Crash != "" {
		n.system.Root.Send(n.system.NewLocalPID(fault.Crash), crash{})
	}
	return faults, nil
}

func (n *Node) checkFault(fault *messages.Fault) error {
	if offset := time.Duration(fault.GetClockOffsetNanos()); offset.Abs() > maxClockOffset {
		return fmt.Errorf("a clock offset of %v is out of range; use at most %v either way", offset, maxClockOffset)
	}
	if delay := time.Duration(fault.GetDelayNanos()); delay < 0 || delay > maxDelay {
		return fmt.Errorf("a delay of %v is out of range; use 0 to %v, or cut the link", delay, maxDelay)
	}
	for _, name := range fault.Cut.GetNames() {
		if err := n.routes.Load().checkOther(name); err != nil {
			return err
		}
	}
	if fault.Crash != "" && n.health[fault.Crash] == nil {
		return fmt.Errorf("this node has no actor %.64q; its actors are %s", fault.Crash, strings.Join(slices.Sorted(maps.Keys(n.health)), ", "))
	}
	return nil
}

// faults is called with the node's lock held.
func (n *Node) faults() *messages.Faults {
	if n.config.Links == nil {
		return nil
	}
	return &messages.Faults{ClockOffsetNanos: n.clock.offset.Load(), ClockFrozen: n.clock.frozenAt.Load() != 0, Cut: n.cut, DelayNanos: int64(n.delay)}
}
