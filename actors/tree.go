package actors

import (
	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/actors/internal/causal"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

// treeNode is one partition's node of the stable-time tree. After a restart it
// holds the stable time still until every child has reported again.
type treeNode struct {
	node      *Node
	partition int
	rules     *causal.TreeNode
}

func newTreeNode(n *Node, partition int) *treeNode {
	partitions := int(n.config.Layout.Placement.Partitions)
	return &treeNode{node: n, partition: partition, rules: causal.NewTreeNode(partition, partitions, n.config.TreeFanout)}
}

func (t *treeNode) receive(ctx actor.Context) bool {
	switch m := ctx.Message().(type) {
	case *peer.Report:
		summary := t.rules.Report(m)
		if summary == nil {
			return true
		}
		if parent, ok := t.rules.Parent(); ok {
			ctx.Send(t.node.routes.Load().tree[parent], &peer.Report{Partition: uint32(t.partition), Summary: summary})
		} else {
			t.spread(ctx, &peer.Stable{Summary: summary})
		}
	case *peer.Stable:
		t.spread(ctx, m)
	default:
		return false
	}
	return true
}

func (t *treeNode) spread(ctx actor.Context, stable *peer.Stable) {
	routes := t.node.routes.Load()
	for _, child := range t.rules.Children() {
		ctx.Send(routes.tree[child], stable)
	}
	ctx.Send(routes.partition(t.partition), stable)
}

func (t *treeNode) release(string) {}
