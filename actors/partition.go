package actors

import (
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/actors/internal/causal"
	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

const (
	// statusInterval is how stale a partition's published status may be.
	statusInterval = 100 * time.Millisecond
	// progressInterval spaces the log lines of a partition that does not yet serve.
	progressInterval = 2 * time.Second

	clockUndecided = "comparing its wall clock with other nodes'"
)

// partition drives the rules of one partition, and is their World.
type partition struct {
	world
	slot *slot
	disk *disk
	// rules is nil while the folder loads, and after the partition has stopped.
	rules       *causal.Partition
	replicators map[string]*actor.PID
	gathering   gathering
	alarm       alarm
	// routes is what the rules were last told of the cluster.
	routes      *routes
	publishedAt time.Duration
	// logged is the last progress that was logged, at loggedAt.
	logged   string
	loggedAt time.Duration
	holdups  holdupLog
}

func newPartition(n *Node, s *slot) behaviour {
	p := &partition{world: world{n}, slot: s, gathering: gathering{others: len(n.slots) - 1}}
	if n.config.Baseline != nil {
		return baselinePartition{p}
	}
	return p
}

func (p *partition) receive(ctx actor.Context) bool {
	switch m := ctx.Message().(type) {
	case *actor.Started:
		p.start(ctx.Self())
	case diskEvent:
		if m.source() == p.disk {
			p.onDisk(m)
		}
	case *peer.Tick:
		p.slot.ticking.Store(false)
		if p.rules != nil {
			p.tick(m)
		}
	case *alarm:
		p.alarm.rang(m)
	case retire:
		if p.rules != nil {
			p.rules.Retire(m.datacenter)
		}
	case proto.Message:
		// Before the node knows the time, a write would be stamped with that of its last run.
		if _, request := m.(messages.Correlated); p.rules == nil || request && !p.node.clock.decided() && p.rules.Serving() {
			p.refuse(ctx)
		} else if !p.rules.Receive(ctx.Sender(), m) {
			return false
		}
	}
	if p.rules != nil {
		p.seal(ctx)
	}
	return true
}

// seal hands the disk the next batch, if one is due and has gathered enough.
func (p *partition) seal(ctx actor.Context) {
	writes, due := p.rules.Due()
	if !due {
		return
	}
	now := p.Uptime()
	if wait := p.gathering.wait(writes, now); wait > 0 {
		p.alarm.set(ctx, wait)
		return
	}
	p.gathering.sealed(writes, now)
	p.disk.batches <- p.rules.Seal()
}

func (p *partition) start(self *actor.PID) {
	p.replicators = map[string]*actor.PID{}
	p.slot.ticking.Store(false)
	p.disk = openDisk(p.slot, func(event diskEvent) { p.node.system.Root.Send(self, event) })
}

func (p *partition) tick(m *peer.Tick) {
	if routes := p.node.routes.Load(); routes != p.routes {
		p.routes = routes
		p.rules.Include(routes.datacenters)
	}
	p.rules.Receive(nil, m)
	p.publish()
}

func (p *partition) release(why string) {
	p.alarm.stop()
	if p.disk != nil {
		p.disk.close()
	}
	if p.slot.stopped.Load() == nil {
		p.slot.setState("loading", "its actor is restarting")
	}
	if p.rules != nil {
		p.rules.Abandon(why)
	}
}

func (p *partition) onDisk(event diskEvent) {
	switch e := event.(type) {
	case loaded:
		var err error
		if p.rules, err = causal.NewPartition(p.node.rules(p.slot.partition), p, e.index, e.state); err != nil {
			p.slot.stopped.Store(&err)
			p.stop()
		}
	case committed:
		if e.full {
			p.rules.DiskFull()
		} else {
			waiting, _ := p.rules.Due()
			p.gathering.committed(waiting, p.Uptime())
			p.rules.Committed()
			p.countMemory(p.rules.Memory())
		}
	case diskFailed:
		p.stop()
	}
}

// stop ends service for good. Restarting would trust bytes that may not be on disk.
func (p *partition) stop() {
	why := (*p.slot.stopped.Load()).Error()
	if p.slot.status.Load().State != "stopped" {
		p.node.config.Logger.Error("partition stopped", "partition", p.slot.partition, "cause", why)
	}
	p.slot.setState("stopped", why)
	if p.rules != nil {
		p.rules.Abandon(why)
		p.rules = nil
		p.countMemory(0)
	}
}

// refuse answers a request while there are no rules to ask. Peers send again by themselves.
func (p *partition) refuse(ctx actor.Context) {
	request, ok := ctx.Message().(messages.Correlated)
	if !ok {
		return
	}
	node := p.node.config.Layout.Node
	if err := p.slot.stopped.Load(); err != nil {
		respond(ctx, messages.Fail(request.GetId(), messages.Code_CODE_STOPPED, "partition %d on node %s has stopped: %v", p.slot.partition, node, *err))
		return
	}
	doing := "loading its data"
	if p.rules != nil {
		doing = clockUndecided
	}
	respond(ctx, messages.Fail(request.GetId(), messages.Code_CODE_UNAVAILABLE, "partition %d on node %s is %s; retry shortly", p.slot.partition, node, doing))
}

func (p *partition) countMemory(bytes int64) { p.node.memory.Add(bytes - p.slot.memory.Swap(bytes)) }

func (p *partition) publish() {
	stable, clock := p.rules.Times()
	p.slot.stable.Store(uint64(stable))
	p.slot.clock.Store(uint64(clock))
	p.slot.idle.Store(p.rules.Idle())
	p.countMemory(p.rules.Memory())
	before, now := p.slot.status.Load(), p.Uptime()
	if now-p.publishedAt < statusInterval && before.State == "serving" && p.rules.Serving() {
		return
	}
	status := p.rules.Status()
	status.DiskBytes = uint64(p.disk.bytes.Load())
	if status.State == "serving" && !p.node.clock.decided() {
		status.State, status.Detail = "waiting", clockUndecided
	}
	p.slot.status.Store(status)
	p.publishedAt = now
	p.log(before, status)
}

// log keeps a healthy start quiet: a wait is told only once it has lasted.
func (p *partition) log(before, status *messages.PartitionStatus) {
	log, now := p.node.config.Logger, p.Uptime()
	switch {
	case status.State == "serving" || status.State == "stopped":
		logChanges(log, before, status)
		p.holdups.note(log, now, before, nameNodes(status, p.routes.layout, nil))
		p.loggedAt, p.logged = now, ""
	case status.State == "rebuilding" && before.State != status.State, now-p.loggedAt >= progressInterval && status.Detail != p.logged:
		log.Info("partition is "+status.State, "partition", status.Partition, "detail", status.Detail)
		p.loggedAt, p.logged = now, status.Detail
	}
}

func (p *partition) ToReplica(datacenter string, message proto.Message) {
	if replicas := p.node.routes.Load().partitions[datacenter]; replicas != nil {
		p.node.system.Root.Send(replicas[p.slot.partition], message)
	}
}

func (p *partition) ToLink(datacenter string, message proto.Message) {
	if p.replicators[datacenter] == nil {
		p.replicators[datacenter] = p.node.system.NewLocalPID(replicatorName(p.slot.partition, datacenter))
	}
	p.node.system.Root.Send(p.replicators[datacenter], message)
}

func (p *partition) ToTree(report *peer.Report) {
	p.node.system.Root.Send(p.node.routes.Load().tree[p.slot.partition], report)
}
