package causal

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/messages/peer"
	"github.com/gentlerain-db/gentlerain/storage"
)

// Partition is the paper's server, for one partition in one data centre.
//
// Its driver hands it each message with Receive. After any call it asks Seal
// for a batch, makes that batch durable, and then calls Committed. Messages may
// arrive in between. Whatever the Partition sends is safe to deliver at once:
// it holds back all that depends on a sync until Committed.
type Partition struct {
	config Config
	world  World

	// index holds synced versions only (rule 3).
	index *storage.Index
	clock hlc.Clock
	// stable is the GST: every version at or below it is synced in every
	// partition of this data centre. It never falls, and never passes vouched.
	stable hlc.Timestamp
	// vouched is at least every LST that this folder has ever reported, and so
	// at least every true GST.
	vouched hlc.Timestamp
	// horizon is the oldest time that can still be read.
	horizon  hlc.Timestamp
	replicas []*replica

	// run names this opening of the folder, which is the last of runs. Its writes are after runBegan.
	run      uint64
	runs     []*peer.Run
	runBegan hlc.Timestamp
	// rebuild is set unless the condition is whole. The times are those of peer.State.
	condition                                       peer.Condition
	rebuild                                         *rebuild
	unconfirmedSince, staleSince, rewindTo, serveAt hlc.Timestamp

	// saved is the state that a crash would leave.
	saved       *peer.State
	retirements []*peer.Retirement
	// sealed is the sequence number of the last batch.
	sealed uint64
	// open gathers what arrives while flight, if any, is being synced.
	open, flight *commit
	sealedAt     time.Duration
	// diskFullUntil is when to try storing versions again.
	diskFullUntil time.Duration

	awaiting []awaiting
	pins     map[uint64]pin

	// summary is the last word from the tree, heard at summaryAt.
	summary   *peer.Summary
	summaryAt time.Duration

	// workedAt is when it last stored or removed a version.
	workedAt time.Duration

	// lateStamp is the baseline's last stamp, if that was below the clock.
	lateStamp hlc.Timestamp
}

// NewPartition resumes from a store: its versions, and the state of its last
// batch, which is nil for an empty one.
func NewPartition(config Config, world World, index *storage.Index, state []byte) (*Partition, error) {
	p := &Partition{config: config, world: world, index: index, open: &commit{}}
	p.pins, p.summaryAt, p.workedAt = map[uint64]pin{}, world.Uptime(), world.Uptime()
	if err := p.restore(state); err != nil {
		return nil, err
	}
	return p, nil
}

// Receive handles one message. It reports false for a type that it does not know.
func (p *Partition) Receive(from Caller, message proto.Message) bool {
	if !p.serving() {
		if request, ok := message.(messages.Correlated); ok {
			p.world.Reply(from, p.notServing(request.GetId()))
			return true
		}
	}
	switch m := message.(type) {
	case *messages.Get:
		p.get(from, m)
	case *messages.Put:
		p.write(from, m.Id, m.Session, []*messages.Change{{Key: m.Key, Value: m.Value}})
	case *messages.Delete:
		p.write(from, m.Id, m.Session, []*messages.Change{{Key: m.Key, Delete: true}})
	case *messages.Batch:
		p.write(from, m.Id, m.Session, m.Changes)
	case *messages.Read:
		p.read(from, m)
	case *messages.History:
		p.history(from, m)
	case *messages.Await:
		p.await(from, m)
	case *peer.AwaitStable:
		p.awaitStable(awaiting{to: from, id: m.Id, stable: hlc.Timestamp(m.Time)}, m.WaitMillis)
	case *peer.ReadKeys:
		p.readKeys(from, m)
	case *peer.ScanKeys:
		p.scanKeys(from, m)
	case *peer.ReadChanges:
		p.readChanges(from, m)
	case *peer.Unpin:
		delete(p.pins, m.Pin)
	case *peer.Tick:
		p.tick(m)
	case *peer.Replicate:
		p.replicate(m)
	case *peer.Pull:
		p.pull(m)
	case *peer.Stable:
		p.stabilize(m.GetSummary())
	case *peer.Survey:
		p.answerSurvey(m)
	case *peer.SurveyReply:
		p.takeSurveyReply(m)
	case *peer.Copy:
		p.servePage(m)
	case *peer.CopyPage:
		p.takePage(m)
	case *peer.Fetch:
		p.serveFetch(m)
	case *peer.Fetched:
		if p.config.PhysicalClock {
			p.takeLate(m)
		} else {
			p.takeFetched(m)
		}
	case *peer.Refused:
		p.takeRefusal(m)
	default:
		return false
	}
	return true
}

func (p *Partition) notServing(id uint64) *messages.Failure {
	code := messages.Code_CODE_UNAVAILABLE
	state, detail := p.phase()
	if state == "stopped" {
		code = messages.Code_CODE_STOPPED
	}
	return messages.Fail(id, code, "partition %d in %s does not serve: %s", p.config.Partition, p.config.Datacenter, detail)
}

// Abandon answers every request still waiting, before the Partition is dropped.
func (p *Partition) Abandon(why string) {
	for _, c := range []*commit{p.flight, p.open} {
		if c == nil {
			continue
		}
		for _, w := range c.writes {
			code := messages.Code_CODE_UNAVAILABLE
			if c == p.flight {
				code = messages.Code_CODE_OUTCOME_UNKNOWN
			}
			p.world.Reply(w.to, messages.Fail(w.reply.Id, code, "%s", why))
		}
		c.writes = nil
	}
	p.abandonReads(why)
}

func (p *Partition) abandonReads(why string) {
	for _, c := range []*commit{p.flight, p.open} {
		if c == nil {
			continue
		}
		for _, w := range c.waiters {
			p.world.Reply(w.to, messages.Fail(w.id, messages.Code_CODE_UNAVAILABLE, "%s", why))
		}
		c.waiters = nil
	}
	for _, w := range p.awaiting {
		p.world.Reply(w.to, messages.Fail(w.id, messages.Code_CODE_UNAVAILABLE, "%s", why))
	}
	p.awaiting = nil
}

func (p *Partition) tick(m *peer.Tick) {
	if p.rebuild != nil {
		// It leaves the wall clock alone, which nobody may have checked yet.
		p.advanceRebuild()
	} else {
		p.clock.Next(p.world.Now(), 0)
		p.renewCeiling()
		p.wakeAwaiting()
		p.collect()
	}
	if p.runIsSaved() {
		for _, r := range p.replicas {
			if r.active() {
				p.offer(r)
			} else if r.stage == peer.Stage_STAGE_FENCED {
				p.gather(r)
			}
		}
	}
	if m.Report {
		p.report()
	}
}

// observe merges the clock of a peer's message, so that a slow physical clock
// here delays neither writes nor their visibility.
func (p *Partition) observe(clock uint64) {
	if p.config.follows(MergePeerClocks) && !p.config.PhysicalClock {
		p.clock.Observe(hlc.Timestamp(clock))
	}
}

// publicClock is the clock as far as it may leave the partition (rule 5).
func (p *Partition) publicClock() hlc.Timestamp {
	if !p.config.follows(SaveCeiling) {
		return p.clock.Last()
	}
	return min(p.clock.Last(), hlc.Timestamp(p.saved.Ceiling))
}

// settled is this partition's own entry in the version vector (VV[m]): every
// write that it will ever stamp at or below this time is synced already.
func (p *Partition) settled() hlc.Timestamp {
	settled := p.publicClock()
	if p.config.follows(PromiseBelowUnsynced) {
		settled = min(settled, p.oldestUnsynced()-1)
	}
	return settled
}

// oldestUnsynced is the time of the oldest write that is stamped but not synced.
func (p *Partition) oldestUnsynced() hlc.Timestamp {
	switch {
	case p.flight != nil && p.flight.firstStamp != 0:
		return p.flight.firstStamp
	case p.open.firstStamp != 0:
		return p.open.firstStamp
	}
	return hlc.Max
}

// report tells the tree the local stable time (LST), the least entry of VV.
func (p *Partition) report() {
	summary := &peer.Summary{
		Stable:           uint64(p.settled()),
		KnownStable:      uint64(p.stable),
		Floor:            uint64(p.floor()),
		Clock:            uint64(p.publicClock()),
		SlowestPartition: uint32(p.config.Partition),
		SlowestOrigin:    p.config.Datacenter,
		Retirements:      p.retirements,
		Idle:             p.hasNoWork(),
	}
	for _, r := range p.replicas {
		if r.stage != peer.Stage_STAGE_RETIRED && uint64(r.received) < summary.Stable {
			summary.Stable, summary.SlowestOrigin = uint64(r.received), r.name
		}
	}
	if !p.runIsSaved() {
		summary.Stable, summary.Floor, summary.SlowestOrigin = 0, 0, ""
	}
	p.vouched = max(p.vouched, hlc.Timestamp(summary.Stable))
	p.world.ToTree(&peer.Report{Partition: uint32(p.config.Partition), Summary: summary})
}

func (p *Partition) stabilize(summary *peer.Summary) {
	p.summary, p.summaryAt = summary, p.world.Uptime()
	p.observe(summary.GetClock())
	p.raiseStable(min(hlc.Timestamp(max(summary.GetStable(), summary.GetKnownStable())), p.stableLimit()))
	for _, retirement := range summary.GetRetirements() {
		p.followRetirement(retirement)
	}
	p.wakeAwaiting()
}

func (p *Partition) raiseStable(t hlc.Timestamp) { p.stable = max(p.stable, t) }
