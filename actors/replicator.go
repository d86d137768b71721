package actors

import (
	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/actors/internal/causal"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

// replicator sends one partition's writes and heartbeats to one other data
// centre. After a restart it goes on from what the replica acknowledges.
type replicator struct {
	node      *Node
	partition int
	link      causal.Link
}

func newReplicator(n *Node, partition int, datacenter string) *replicator {
	return &replicator{node: n, partition: partition, link: causal.Link{Datacenter: datacenter}}
}

func (r *replicator) receive(ctx actor.Context) bool {
	var send *peer.Replicate
	var pull *peer.Pull
	switch m := ctx.Message().(type) {
	case *peer.Offer:
		send, pull = r.link.Offer(m)
	case *peer.Replicate:
		send, pull = r.link.Span(m)
	default:
		return false
	}
	routes := r.node.routes.Load()
	if replicas := routes.partitions[r.link.Datacenter]; send != nil && replicas != nil {
		ctx.Send(replicas[r.partition], send)
	}
	if pull != nil {
		ctx.Send(routes.partition(r.partition), pull)
	}
	return true
}

func (r *replicator) release(string) {}
