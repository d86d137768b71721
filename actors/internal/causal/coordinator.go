package causal

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

const (
	// answerLimit is how long a partition may take beyond any wait asked of it.
	answerLimit = 2 * time.Second
	// maxQuestions bounds the requests that partitions have yet to answer.
	maxQuestions = 1 << 16
	// maxAttempts bounds how often a read with no stated time chases the horizon.
	maxAttempts = 5
)

// CoordinatorWorld is everything outside a Coordinator. Its methods must not call back into it.
type CoordinatorWorld interface {
	// Times returns a stable time and a clock that some partition of this data centre has shown, or zeros.
	Times() (stable, clock hlc.Timestamp)
	Uptime() time.Duration
	Random() uint64
	Reply(to Caller, answer messages.Correlated)
	// ToPartition sends a request, whose answer comes back through Receive.
	ToPartition(partition int, request proto.Message)
}

// Coordinator runs the reads that span partitions. It stores nothing, and asks
// only partitions of its own data centre. Its Config's Partition is the one it
// asks when any would do.
type Coordinator struct {
	config Config
	world  CoordinatorWorld
	// lastID starts at random, so an answer to a predecessor matches nothing.
	lastID    uint64
	questions map[uint64]question
	// idle holds the feeds that wait for a change, longest first.
	idle []*feed
}

// job is one client's request.
type job struct {
	to Caller
	id uint64
	// attempts counts the times that it has met the horizon. If retry is set, it then starts again.
	attempts int
	retry    func()
}

// round is the questions that a job asks at one time.
type round struct {
	job      *job
	answers  []messages.Correlated
	open     int
	failed   bool
	deadline time.Duration
	then     func(answers []messages.Correlated)
}

type question struct {
	round           *round
	slot, partition int
}

// NewCoordinator returns an idle coordinator.
func NewCoordinator(config Config, world CoordinatorWorld) *Coordinator {
	return &Coordinator{config: config, world: world, lastID: world.Random(), questions: map[uint64]question{}}
}

// Receive handles a client's request or a partition's answer. It reports false
// for a type that it does not know.
func (c *Coordinator) Receive(from Caller, message proto.Message) bool {
	switch m := message.(type) {
	case *messages.Read:
		c.read(&job{to: from, id: m.Id}, m)
	case *messages.Scan:
		c.scan(&job{to: from, id: m.Id}, m)
	case *messages.Watch:
		c.watch(&job{to: from, id: m.Id}, m)
	case *messages.Await:
		c.await(&job{to: from, id: m.Id}, m)
	case *messages.Failure, *messages.AwaitReply, *peer.ReadKeysReply, *peer.ScanKeysReply, *peer.ReadChangesReply:
		c.answered(message.(messages.Correlated))
	default:
		return false
	}
	return true
}

// Busy reports whether Tick has anything to watch.
func (c *Coordinator) Busy() bool { return len(c.questions)+len(c.idle) > 0 }

// Tick gives up on the partitions that are overdue, and looks for the changes that feeds wait for.
func (c *Coordinator) Tick() {
	c.pollIdle()
	var overdue []uint64
	now := c.world.Uptime()
	for id, q := range c.questions {
		if now > q.round.deadline {
			overdue = append(overdue, id)
		}
	}
	slices.Sort(overdue)
	for _, id := range overdue {
		c.answered(messages.Fail(id, messages.Code_CODE_UNAVAILABLE, "partition %d in %s does not answer; retry, and check its node",
			c.questions[id].partition, c.config.Datacenter))
	}
}

// Abandon answers every request still waiting, before the Coordinator is dropped.
func (c *Coordinator) Abandon(why string) {
	for _, id := range slices.Sorted(maps.Keys(c.questions)) {
		c.answered(messages.Fail(id, messages.Code_CODE_UNAVAILABLE, "%s", why))
	}
	for _, f := range c.idle {
		c.refused(f.job, messages.Fail(0, messages.Code_CODE_UNAVAILABLE, "%s", why))
	}
	c.idle = nil
}

// ask sends each of partitions the request that build makes for its place in
// the list, and calls then with the answers in that order. Any failure ends the job.
func (c *Coordinator) ask(j *job, partitions []int, wait time.Duration, build func(id uint64, slot int) proto.Message, then func([]messages.Correlated)) {
	if len(c.questions)+len(partitions) > maxQuestions {
		c.refused(j, messages.Fail(0, messages.Code_CODE_OVERLOADED, "the coordinator has too many reads in flight; retry shortly"))
		return
	}
	r := &round{job: j, answers: make([]messages.Correlated, len(partitions)), open: len(partitions), deadline: c.world.Uptime() + wait + answerLimit, then: then}
	for slot, partition := range partitions {
		c.lastID++
		c.questions[c.lastID] = question{r, slot, partition}
		c.world.ToPartition(partition, build(c.lastID, slot))
	}
	if len(partitions) == 0 {
		then(nil)
	}
}

func (c *Coordinator) answered(answer messages.Correlated) {
	q, asked := c.questions[answer.GetId()]
	delete(c.questions, answer.GetId())
	if !asked || q.round.failed {
		return
	}
	r := q.round
	if failure, ok := answer.(*messages.Failure); ok {
		r.failed = true
		if r.job.attempts++; failure.Code == messages.Code_CODE_TOO_OLD && r.job.retry != nil && r.job.attempts < maxAttempts {
			r.job.retry()
		} else {
			c.refused(r.job, failure)
		}
		return
	}
	r.answers[q.slot] = answer
	if r.open--; r.open == 0 {
		r.then(r.answers)
	}
}

// refused ends a job with failure, if there is one.
func (c *Coordinator) refused(j *job, failure *messages.Failure) bool {
	if failure != nil {
		c.world.Reply(j.to, &messages.Failure{Id: j.id, Code: failure.Code, Message: failure.Message, OldestTime: failure.OldestTime})
	}
	return failure != nil
}

func (c *Coordinator) everyPartition() []int {
	partitions := make([]int, c.config.Placement.Partitions)
	for i := range partitions {
		partitions[i] = i
	}
	return partitions
}

func (c *Coordinator) await(j *job, m *messages.Await) {
	if m.Session.GetCluster() == "" && c.config.checkCluster(m.Id, m.Session) == nil {
		c.probe(j, c.everyPartition(), func(stable, clock hlc.Timestamp) {
			c.world.Reply(j.to, &messages.AwaitReply{Id: j.id, Session: c.config.session(clock, stable)})
		})
		return
	}
	c.ask(j, []int{c.config.Partition}, waitOf(m.WaitMillis), func(id uint64, _ int) proto.Message {
		return &messages.Await{Id: id, Session: m.Session, WaitMillis: m.WaitMillis}
	}, func(answers []messages.Correlated) {
		c.world.Reply(j.to, &messages.AwaitReply{Id: j.id, Session: answers[0].(*messages.AwaitReply).Session})
	})
}

// probe finds the greatest stable time and clock among partitions.
func (c *Coordinator) probe(j *job, partitions []int, then func(stable, clock hlc.Timestamp)) {
	c.ask(j, partitions, 0, func(id uint64, _ int) proto.Message { return &messages.Await{Id: id} }, func(answers []messages.Correlated) {
		var all messages.Session
		for _, answer := range answers {
			all.Merge(answer.(*messages.AwaitReply).Session)
		}
		then(hlc.Timestamp(all.StableTime), hlc.Timestamp(all.DependencyTime))
	})
}

// choose picks the snapshot of a read. It first asks the partitions in probed,
// if any, for their times; otherwise it goes by what this node knows.
func (c *Coordinator) choose(j *job, s *messages.Session, mode messages.ReadMode, at uint64, waitMillis uint32, probed []int, then func(*peer.Snapshot)) {
	if c.refused(j, cmp.Or(c.config.checkHome(0, s), checkMode(mode, at))) {
		return
	}
	if mode == messages.ReadMode_READ_MODE_AS_OF {
		c.ask(j, []int{c.config.Partition}, waitOf(waitMillis), func(id uint64, _ int) proto.Message {
			return &peer.AwaitStable{Id: id, Time: at, WaitMillis: waitMillis}
		}, func([]messages.Correlated) { then(&peer.Snapshot{Remote: at, Local: at}) })
		return
	}
	use := func(stable, clock hlc.Timestamp) {
		remote := max(uint64(stable), s.GetStableTime())
		if mode == messages.ReadMode_READ_MODE_SNAPSHOT {
			then(&peer.Snapshot{Remote: remote, Local: remote})
		} else {
			then(&peer.Snapshot{Remote: remote, Local: max(remote, uint64(clock), s.GetDependencyTime())})
		}
	}
	j.retry = func() { c.probe(j, c.everyPartition(), use) }
	if stable, clock := c.world.Times(); len(probed) > 0 {
		c.probe(j, probed, use)
	} else if clock == 0 {
		c.probe(j, []int{c.config.Partition}, use)
	} else {
		use(stable, clock)
	}
}

func checkMode(mode messages.ReadMode, at uint64) *messages.Failure {
	if _, known := messages.ReadMode_name[int32(mode)]; !known {
		return messages.Fail(0, messages.Code_CODE_INVALID, "this node does not know read mode %d; upgrade it", mode)
	}
	if at != 0 && mode != messages.ReadMode_READ_MODE_AS_OF {
		return messages.Fail(0, messages.Code_CODE_INVALID, "the read states a time and its mode is %v; use READ_MODE_AS_OF", mode)
	}
	return nil
}
