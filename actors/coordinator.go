package actors

import (
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/actors/internal/causal"
	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

// coordinatorTick is how often a busy coordinator looks at its deadlines.
const coordinatorTick = 10 * time.Millisecond

// coordinator runs the reads that span partitions, and tells clients where the partitions are.
type coordinator struct {
	world
	self  *actor.PID
	rules *causal.Coordinator
	alarm alarm
}

func newCoordinator(n *Node) *coordinator {
	c := &coordinator{world: world{n}}
	// It talks to a partition of its own node where any partition would do.
	nearest := 0
	if len(n.slots) > 0 {
		nearest = n.slots[0].partition
	}
	c.rules = causal.NewCoordinator(n.rules(nearest), c)
	return c
}

func (c *coordinator) receive(ctx actor.Context) bool {
	switch m := ctx.Message().(type) {
	case *actor.Started:
		c.self = ctx.Self()
	case *alarm:
		if c.alarm.rang(m) {
			c.rules.Tick()
		}
	case *messages.Hello:
		welcome := proto.CloneOf(c.node.routes.Load().layout)
		welcome.Id = m.Id
		respond(ctx, welcome)
	case proto.Message:
		if !c.rules.Receive(ctx.Sender(), m) {
			return false
		}
	}
	if c.rules.Busy() {
		c.alarm.set(ctx, coordinatorTick)
	}
	return true
}

func (c *coordinator) release(why string) {
	c.alarm.stop()
	c.rules.Abandon(why)
}

func (c *coordinator) Times() (stable, clock hlc.Timestamp) {
	for _, s := range c.node.slots {
		stable, clock = max(stable, hlc.Timestamp(s.stable.Load())), max(clock, hlc.Timestamp(s.clock.Load()))
	}
	return stable, clock
}

func (c *coordinator) ToPartition(partition int, request proto.Message) {
	c.node.system.Root.RequestWithCustomSender(c.node.routes.Load().partition(partition), request, c.self)
}
