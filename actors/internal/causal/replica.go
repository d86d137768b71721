package causal

import (
	"iter"
	"time"

	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/messages/peer"
	"github.com/gentlerain-db/gentlerain/storage"
)

const (
	// spanBytes is where a span is cut, at the next change of timestamp. Small
	// spans keep a catch-up from stalling either partition's requests.
	spanBytes = 256 << 10
	// wireOverhead is about what a version takes in a message beside its bytes.
	wireOverhead = 40
	// A replica that has been silent for silenceLimit is sent no versions, and a
	// heartbeat only every probeInterval.
	silenceLimit  = 3 * time.Second
	probeInterval = 100 * time.Millisecond
)

// replica is what a partition knows of itself in another data centre.
type replica struct {
	name string

	// received is its entry in the version vector (VV[k]): its writes up to this
	// time are synced here. Those up to accepted are in a batch, the newest of
	// them in batch number unsyncedIn. received <= accepted.
	received, accepted hlc.Timestamp
	unsyncedIn         uint64
	refusedAttempt     uint32
	// heard is the last mark taken from it, and checked what it says it has heard
	// of this partition, until it has taken the present run.
	heard, checked *peer.Mark
	// copyUntil keeps the horizon still while it copies this store.
	copyUntil time.Duration
	// joining is set from its addition until it is heard. If it then takes this
	// partition for the newcomer, it is foreign: each has data that the other would never get.
	joining, foreign bool

	// stage, shown and fetchAt are for its retirement.
	stage   peer.Stage
	shown   hlc.Timestamp
	fetchAt time.Duration

	// last is its latest message without the versions, taken at heardAt.
	last               replicaWord
	heardAt, offeredAt time.Duration
}

// replicaWord is what a replica last said about this partition's writes.
type replicaWord struct {
	acknowledged   hlc.Timestamp
	refusedAttempt uint32
	// listening is set if it takes versions from the present run.
	listening bool
	// floor is the oldest time that its data centre may still need.
	floor       hlc.Timestamp
	retirements []*peer.Retirement
}

func (r *replica) active() bool { return r.stage == peer.Stage_STAGE_ACTIVE }

func (p *Partition) addReplica(name string, received hlc.Timestamp) *replica {
	r := &replica{name: name, received: received, accepted: received, heard: &peer.Mark{}, heardAt: p.world.Uptime()}
	p.replicas = append(p.replicas, r)
	return r
}

func (p *Partition) replica(name string) *replica {
	for _, r := range p.replicas {
		if r.name == name {
			return r
		}
	}
	return nil
}

// synced notes that the batch with this number, which saved the time, is durable.
func (r *replica) synced(sequence uint64, saved hlc.Timestamp) {
	if r.unsyncedIn <= sequence {
		r.received, r.unsyncedIn = r.accepted, 0
	} else {
		r.received = max(r.received, saved)
	}
}

func (p *Partition) replicate(m *peer.Replicate) {
	r := p.sender(m.Datacenter)
	if r == nil || p.rebuild != nil {
		return
	}
	if r.foreign = r.joining && m.ExpectsSurvey; r.foreign {
		return
	}
	p.observe(m.Clock)
	r.heardAt = p.world.Uptime()
	if !p.handshake(r, m) {
		return
	}
	r.joining = false
	if hlc.Timestamp(m.Horizon) > r.accepted {
		// What is missing here is partly collected there.
		p.becomeStale()
		return
	}
	r.last = replicaWord{hlc.Timestamp(m.Acknowledged), m.RefusedAttempt, r.checked == nil && !m.Paused, hlc.Timestamp(m.Floor), m.Retirements}
	if r.checked != nil {
		// Until it takes this run it may yet rewind, so its word frees no garbage.
		r.last.floor = 0
	}
	p.noteConfirmation()
	for _, retirement := range m.Retirements {
		p.fence(retirement.Datacenter)
	}
	if !p.takeSpan(r, hlc.Timestamp(m.After), hlc.Timestamp(m.UpTo), m.Versions) {
		r.refusedAttempt = m.Attempt
	}
}

// takeSpan stores r's writes in (after, upTo], unless that would leave a gap (rule 4).
func (p *Partition) takeSpan(r *replica, after, upTo hlc.Timestamp, versions []*peer.Version) bool {
	if after > r.accepted && p.config.follows(RefuseGaps) {
		return false
	}
	if len(versions) > 0 && (p.diskIsFull() || p.open.bytes >= 2*maxOpenBytes) {
		return false
	}
	for _, v := range versions {
		// An older one was stored before, and may have been collected since.
		if t := hlc.Timestamp(v.Time); t > r.accepted && t <= upTo && len(v.Key) > 0 {
			p.open.add(fromWire(v, r.name))
			r.unsyncedIn = p.sealed + 1
		}
	}
	r.accepted = max(r.accepted, upTo)
	if r.unsyncedIn == 0 || !p.config.follows(PromiseBelowUnsynced) {
		r.received = r.accepted
	}
	return true
}

// offer tells r's link what there is to send.
func (p *Partition) offer(r *replica) {
	now := p.world.Uptime()
	silent := now-r.heardAt > silenceLimit
	if silent && now-r.offeredAt < probeInterval {
		return
	}
	r.offeredAt = now
	p.world.ToLink(r.name, &peer.Offer{
		Header:         p.header(r),
		Open:           r.last.listening && r.checked == nil && !silent && r.last.acknowledged >= p.horizon,
		Settled:        uint64(p.settled()),
		NewestWrite:    uint64(p.index.Newest(p.config.Datacenter)),
		Acknowledged:   uint64(r.last.acknowledged),
		RefusedAttempt: r.last.refusedAttempt,
	})
}

func (p *Partition) header(r *replica) *peer.Replicate {
	header := &peer.Replicate{
		Datacenter:     p.config.Datacenter,
		Clock:          uint64(p.publicClock()),
		Mark:           &peer.Mark{Run: p.run, Sequence: p.saved.Sequence},
		Heard:          r.heard,
		Acknowledged:   uint64(r.received),
		RefusedAttempt: r.refusedAttempt,
		Paused:         p.diskIsFull(),
		Floor:          p.summary.GetFloor(),
		Horizon:        uint64(p.horizon),
		Checked:        r.checked,
		Retirements:    p.retirements,
		ExpectsSurvey:  r.joining,
	}
	if r.checked != nil && p.precedesRuns(r.checked) {
		header.RewindTo = uint64(p.rewindTo)
	}
	return header
}

// pull answers a link with the next span, read from the store.
func (p *Partition) pull(m *peer.Pull) {
	r := p.replica(m.Datacenter)
	if r == nil || !p.runIsSaved() {
		return
	}
	span := p.header(r)
	versions, upTo := cutSpan(p.index.Since(p.config.Datacenter, hlc.Timestamp(m.After)), p.settled())
	span.After, span.UpTo, span.Versions = m.After, uint64(upTo), versions
	p.world.ToLink(r.name, span)
}

// cutSpan takes about spanBytes of versions up to limit, and returns the time that they reach.
func cutSpan(log iter.Seq[storage.Version], limit hlc.Timestamp) (versions []*peer.Version, upTo hlc.Timestamp) {
	size := 0
	for v := range log {
		if v.Time() > limit {
			break
		}
		if size >= spanBytes && v.Time() > upTo {
			return versions, upTo
		}
		versions, upTo, size = append(versions, toWire(v)), v.Time(), size+v.Size()+wireOverhead
	}
	return versions, limit
}

func toWire(v storage.Version) *peer.Version {
	return &peer.Version{Key: bytesOf(v.Key()), Value: bytesOf(v.Value()), Time: uint64(v.Time()), Needs: uint64(v.Needs()), Deleted: v.Deleted()}
}

func fromWire(v *peer.Version, origin string) storage.Version {
	return storage.NewVersion(v.Key, v.Value, storage.Stamp{Time: hlc.Timestamp(v.Time), Needs: hlc.Timestamp(v.Needs), Origin: origin, Deleted: v.Deleted})
}
