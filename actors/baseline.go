package actors

import (
	"fmt"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

// BaselineCluster is the only name that a cluster running a Baseline may have.
// Nodes, folders and sessions all carry the name, so none can mix with a real cluster's.
const BaselineCluster = "unsafe-baseline"

// Baseline replaces the protocol with one that `gentlerain bench paper` compares
// it to. It keeps none of the guarantees, and no cluster file can ask for it.
type Baseline struct {
	// Echo answers each Put at once and stores nothing. Otherwise the baseline is
	// the original GentleRain, whose Put waits for the physical clock to pass the session's time.
	Echo bool
	// Waited, if set, is told of each such wait.
	Waited func(time.Duration)
}

func (c *Config) checkBaseline() error {
	if c.Baseline != nil && c.Layout.Cluster != BaselineCluster {
		return fmt.Errorf("a baseline loses data, and runs only in a cluster named %q; leave it out", BaselineCluster)
	}
	return nil
}

// baselinePartition is a partition whose puts follow a Baseline.
type baselinePartition struct{ *partition }

func (b baselinePartition) receive(ctx actor.Context) bool {
	put, ok := ctx.Message().(*messages.Put)
	if !ok {
		return b.partition.receive(ctx)
	}
	baseline := b.node.config.Baseline
	if baseline.Echo {
		respond(ctx, &messages.WriteReply{Id: put.Id, Session: put.Session})
		return true
	}
	now, dependency := b.Now(), hlc.Timestamp(put.Session.GetDependencyTime())
	if now > dependency {
		return b.partition.receive(ctx)
	}
	root, self, sender, since := ctx.ActorSystem().Root, ctx.Self(), ctx.Sender(), time.Now()
	time.AfterFunc(dependency.Sub(now), func() {
		if baseline.Waited != nil {
			baseline.Waited(time.Since(since))
		}
		root.RequestWithCustomSender(self, put, sender)
	})
	return true
}
