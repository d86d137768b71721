package causal

import (
	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/messages/peer"
	"github.com/gentlerain-db/gentlerain/storage"
)

// With Config.PhysicalClock a partition stamps as the original GentleRain does,
// and is as unsafe when a clock steps back. Its driver must hold each write
// until the clock has passed the session's time. Only gets and puts are meant to work.

// physicalStamp returns the clock's reading, made unique, even if it has gone back.
func (p *Partition) physicalStamp(now hlc.Timestamp) hlc.Timestamp {
	if last := p.clock.Last(); now >= last-hlc.Timestamp(last.Counter()) {
		p.lateStamp = 0
		return p.clock.Next(now, 0)
	}
	p.lateStamp, p.open.late = max(now, p.lateStamp+1), true
	return p.lateStamp
}

// sendLate replicates writes that were stamped below a heartbeat. The original
// sends each write as it comes, while our spans would never include these.
func (p *Partition) sendLate(versions []storage.Version) {
	late := &peer.Fetched{Origin: p.config.Datacenter}
	for _, v := range versions {
		if v.Origin() == p.config.Datacenter {
			late.Versions = append(late.Versions, toWire(v))
		}
	}
	for _, r := range p.replicas {
		p.world.ToReplica(r.name, late)
	}
}

func (p *Partition) takeLate(m *peer.Fetched) {
	for _, v := range m.Versions {
		p.open.add(fromWire(v, m.Origin))
	}
}
