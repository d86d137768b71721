package actors

import (
	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/messages"
)

// coordinator tells clients where the partitions are.
type coordinator struct {
	node *Node
}

func (c *coordinator) receive(ctx actor.Context) bool {
	hello, ok := ctx.Message().(*messages.Hello)
	if ok {
		welcome := proto.CloneOf(c.node.routes.Load().layout)
		welcome.Id = hello.Id
		respond(ctx, welcome)
	}
	return ok
}

func (c *coordinator) release(string) {}
