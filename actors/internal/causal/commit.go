package causal

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/messages/peer"
	"github.com/gentlerain-db/gentlerain/storage"
)

const (
	// ceilingLead is how far the ceiling is kept ahead of the time. It is also the
	// most that a crash can move a partition's clock ahead of the wall clock.
	ceilingLead = 500 * time.Millisecond
	// saveInterval renews the ceiling, and the saved progress that frees garbage,
	// with half the lead to spare for the sync.
	saveInterval = ceilingLead / 2
	// ceilingStep is the room kept above a clock that is ahead of every wall
	// clock: 131,072 stamps, but so little time that restarts do not add up.
	ceilingStep hlc.Timestamp = 2 << 16

	// diskRetry is how long versions are refused after the disk was found full.
	diskRetry = 200 * time.Millisecond
	// maxOpenBytes and maxWaiters bound what piles up behind a slow sync.
	maxOpenBytes = 64 << 20
	maxWaiters   = 1 << 16
)

// commit is a batch, and everything that waits for it to be durable.
type commit struct {
	storage.Batch
	// due is set once there is a reason to save it.
	due   bool
	bytes int
	// firstStamp is the time of its oldest local write, or zero.
	firstStamp hlc.Timestamp
	// state is set when the batch is sealed.
	state   *peer.State
	writes  []heldWrite
	waiters []waiter
	// late is set if the baseline stamped one of its writes below the clock.
	late bool

	// newest maps keys to their last local write in Add[:mapped]. Most batches
	// are never asked, so it is filled on demand.
	newest map[string]storage.Version
	mapped int
}

type heldWrite struct {
	to    Caller
	reply *messages.WriteReply
}

// waiter is a request that goes on after a sync.
type waiter struct {
	to     Caller
	id     uint64
	resume func()
}

func (c *commit) add(v storage.Version) {
	c.Add = append(c.Add, v)
	c.bytes += v.Size()
	c.due = true
}

// lastWrite returns the batch's newest version of key from origin.
func (c *commit) lastWrite(key, origin string) storage.Version {
	if c == nil || c.firstStamp == 0 {
		return storage.Version{}
	}
	if c.newest == nil {
		c.newest = make(map[string]storage.Version, len(c.Add))
	}
	for ; c.mapped < len(c.Add); c.mapped++ {
		if v := c.Add[c.mapped]; v.Origin() == origin {
			c.newest[v.Key()] = v
		}
	}
	return c.newest[key]
}

// afterSync runs resume once c is durable.
func (p *Partition) afterSync(c *commit, to Caller, id uint64, resume func()) {
	if len(c.waiters) >= maxWaiters {
		p.world.Reply(to, p.overloaded(id))
		return
	}
	c.waiters = append(c.waiters, waiter{to, id, resume})
	c.due = true
}

func (p *Partition) overloaded(id uint64) *messages.Failure {
	return messages.Fail(id, messages.Code_CODE_OVERLOADED, "partition %d has too much waiting for its disk; retry shortly", p.config.Partition)
}

// Due reports whether Seal would return a batch, and how many clients' writes wait in it.
func (p *Partition) Due() (writes int, due bool) {
	return len(p.open.writes), p.flight == nil && p.open.due
}

// Seal returns the next batch to make durable, or nil if there is none or the
// last one is still in flight. Nothing in it changes until Committed.
func (p *Partition) Seal() *storage.Batch {
	if _, due := p.Due(); !due {
		return nil
	}
	c := p.open
	c.state = p.snapshot()
	var err error
	if c.State, err = proto.Marshal(c.state); err != nil {
		panic(err)
	}
	p.flight, p.open, p.sealed, p.sealedAt = c, &commit{}, c.state.Sequence, p.world.Uptime()
	return &c.Batch
}

// Committed reports that the sealed batch is durable.
func (p *Partition) Committed() {
	c := p.flight
	if c.Replace {
		p.storeReplaced()
	}
	for _, v := range c.Add {
		p.index.Add(v)
	}
	if len(c.Add)+len(c.Remove) > 0 {
		p.workedAt = p.world.Uptime()
	}
	p.saved, p.retirements, p.flight = c.state, retirementsOf(c.state), nil
	for i, m := range c.state.Members {
		p.replicas[i].synced(c.state.Sequence, hlc.Timestamp(m.Received))
	}
	for _, w := range c.writes {
		p.world.Reply(w.to, w.reply)
	}
	for _, w := range c.waiters {
		w.resume()
	}
	if c.late {
		p.sendLate(c.Add)
	}
	p.advanceRebuild()
}

// DiskFull reports that nothing of the sealed batch was stored, for lack of
// room. The open batch falls with it, since its spans continue the lost ones.
func (p *Partition) DiskFull() {
	next := &commit{}
	// Without the versions there may well be room for the state that reads wait for.
	retry := len(p.flight.Add) > 0
	for _, c := range []*commit{p.flight, p.open} {
		for _, w := range c.writes {
			p.world.Reply(w.to, p.diskFull(w.reply.Id))
		}
		if retry {
			next.waiters = append(next.waiters, c.waiters...)
		} else {
			for _, w := range c.waiters {
				p.world.Reply(w.to, p.diskFull(w.id))
			}
		}
		if !c.Replace {
			next.Remove = append(next.Remove, c.Remove...)
			next.SetAside = append(next.SetAside, c.SetAside...)
		}
	}
	if p.rebuild != nil {
		p.startRebuild()
	}
	next.due = retry
	p.flight, p.open, p.diskFullUntil = nil, next, p.world.Uptime()+diskRetry
	for _, r := range p.replicas {
		r.accepted, r.unsyncedIn = r.received, 0
	}
}

func (p *Partition) diskIsFull() bool {
	return p.diskFullUntil != 0 && p.world.Uptime() < p.diskFullUntil
}

func (p *Partition) diskFull(id uint64) *messages.Failure {
	return messages.Fail(id, messages.Code_CODE_DISK_FULL,
		"the disk of partition %d in %s is full; free some space, and writes resume by themselves", p.config.Partition, p.config.Datacenter)
}

// nextCeiling follows the wall clocks and not the hybrid clock, which a restart
// has moved up to the last ceiling: otherwise each restart would add a lead.
func (p *Partition) nextCeiling() hlc.Timestamp {
	return max(hlc.Timestamp(p.saved.Ceiling), p.world.ClusterNow().Add(ceilingLead), p.clock.Last()+ceilingStep)
}

func (p *Partition) renewCeiling() {
	reached := p.clock.Last() >= hlc.Timestamp(p.saved.Ceiling) && p.flight == nil && !p.diskIsFull()
	if reached || p.world.Uptime()-p.sealedAt >= saveInterval {
		p.open.due = true
	}
}
