package causal

import (
	"fmt"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

// lagLimit is how far the stable time may trail the clock before a cause is named.
const lagLimit = time.Second

// Times returns the stable time, and the clock as far as it may be shown.
func (p *Partition) Times() (stable, clock hlc.Timestamp) { return p.stable, p.publicClock() }

// Serving reports whether the partition answers clients.
func (p *Partition) Serving() bool { return p.serving() }

// Memory estimates what the partition holds.
func (p *Partition) Memory() int64 {
	_, _, bytes := p.index.Size()
	return bytes
}

// Status describes the partition for an operator.
func (p *Partition) Status() *messages.PartitionStatus {
	keys, versions, bytes := p.index.Size()
	status := &messages.PartitionStatus{
		Partition:   uint32(p.config.Partition),
		Clock:       uint64(p.publicClock()),
		StableTime:  uint64(p.stable),
		Horizon:     uint64(p.horizon),
		Keys:        uint64(keys),
		Versions:    uint64(versions),
		MemoryBytes: uint64(bytes),
	}
	if status.State, status.Detail = p.phase(); p.serving() {
		status.HeldBackBy, status.HeldBackByPartition = p.holdup()
		if p.diskIsFull() {
			status.Detail = p.diskFull(0).Message
		} else if p.memoryIsFull() {
			status.Detail = p.outOfMemory()
		}
	}
	for _, r := range p.replicas {
		if !r.active() {
			membership := "retiring"
			if savedMember(p.saved, r.name).GetStage() == peer.Stage_STAGE_RETIRED {
				membership = "retired"
			}
			status.Replicas = append(status.Replicas, &messages.ReplicaStatus{Datacenter: r.name, Membership: membership, Received: uint64(r.received)})
			continue
		}
		status.Replicas = append(status.Replicas, &messages.ReplicaStatus{
			Datacenter:   r.name,
			Membership:   "active",
			Received:     uint64(r.received),
			Acknowledged: uint64(r.last.acknowledged),
			Backlog:      uint64(p.index.CountSince(p.config.Datacenter, r.last.acknowledged)),
			SilentMillis: uint64((p.world.Uptime() - r.heardAt).Milliseconds()),
		})
	}
	return status
}

func (p *Partition) heldBackBy() string {
	cause, _ := p.holdup()
	return cause
}

// holdup answers "why is that write not visible here?", with the partition that is waited for, if it is one.
func (p *Partition) holdup() (cause string, awaited *messages.PartitionPlace) {
	home, origin, slowest := p.config.Datacenter, p.summary.GetSlowestOrigin(), p.summary.GetSlowestPartition()
	for _, r := range p.replicas {
		if r.foreign && r.active() {
			return fmt.Sprintf("%s and %s each have data from before they met; empty the folders of the one that is being added", home, r.name), nil
		}
	}
	switch {
	case p.world.Uptime()-p.summaryAt > lagLimit:
		cause, origin, slowest = fmt.Sprintf("no word from the stable-time tree in %s, whose root is partition 0", home), home, 0
	case p.summary == nil || p.publicClock().Sub(p.stable) <= lagLimit:
		return "", nil
	case origin == "":
		cause, origin = fmt.Sprintf("partition %d in %s is down or rebuilding", slowest, home), home
	case origin == home:
		cause = fmt.Sprintf("partition %d in %s is waiting for its disk", slowest, home)
	default:
		cause = fmt.Sprintf("the link from %s to %s for partition %d", origin, home, slowest)
	}
	return cause, &messages.PartitionPlace{Datacenter: origin, Partition: slowest}
}
