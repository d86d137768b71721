package causal

import (
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

// silentRounds is how many of its own reports a tree node lets pass before it
// names a child as silent: one second at the default θ.
const silentRounds = 100

// TreeNode finds the least of its partition's progress and its children's. The
// partitions of a data centre form a heap: 0 is the root, and the children of n
// start at n*fanout+1.
type TreeNode struct {
	partition, fanout int
	// inputs holds the partition's own report, then each child's.
	inputs []treeInput
}

type treeInput struct {
	partition int
	summary   *peer.Summary
	// fresh is set until the summary has been passed on.
	fresh bool
	age   int
}

// NewTreeNode returns the tree node of one of a data centre's partitions.
func NewTreeNode(partition, partitions, fanout int) *TreeNode {
	t := &TreeNode{partition: partition, fanout: fanout, inputs: []treeInput{{partition: partition}}}
	for child := partition*fanout + 1; child <= partition*fanout+fanout && child < partitions; child++ {
		t.inputs = append(t.inputs, treeInput{partition: child})
	}
	return t
}

// Parent returns where reports go. The root has none.
func (t *TreeNode) Parent() (partition int, ok bool) {
	return (t.partition - 1) / t.fanout, t.partition > 0
}

// Children returns where the stable time goes, beside the node's own partition.
func (t *TreeNode) Children() []int {
	var children []int
	for _, child := range t.inputs[1:] {
		children = append(children, child.partition)
	}
	return children
}

// Report takes a report from the partition or a child, and returns a summary to
// pass on, or nil. It passes one on as soon as all have reported, so a deep tree
// adds message delays and not a θ for each level; a round in which some have not
// is closed by the partition's next report.
func (t *TreeNode) Report(report *peer.Report) *peer.Summary {
	complete, overdue := true, false
	for i := range t.inputs {
		input := &t.inputs[i]
		if int(report.Partition) == t.partition {
			input.age++
		}
		if input.partition == int(report.Partition) {
			overdue = i == 0 && input.fresh
			*input = treeInput{partition: input.partition, summary: report.Summary, fresh: true}
		}
		complete = complete && input.fresh
	}
	if !complete && !overdue {
		return nil
	}
	summary := t.combine()
	t.inputs[0].fresh = !complete
	return summary
}

func (t *TreeNode) combine() *peer.Summary {
	all := &peer.Summary{Idle: true}
	for i := range t.inputs {
		input := &t.inputs[i]
		input.fresh = false
		// One that has not reported counts as zero, which holds everything back.
		s := input.summary
		if i == 0 || s.GetStable() < all.Stable {
			all.Stable, all.SlowestPartition, all.SlowestOrigin = s.GetStable(), s.GetSlowestPartition(), s.GetSlowestOrigin()
			if s == nil || input.age > silentRounds {
				all.SlowestPartition, all.SlowestOrigin = uint32(input.partition), ""
			}
		}
		if i == 0 || s.GetFloor() < all.Floor {
			all.Floor = s.GetFloor()
		}
		if i == 0 {
			all.Retirements = s.GetRetirements()
		} else {
			all.Retirements = leastRetirements(all.Retirements, s.GetRetirements())
		}
		all.Idle = all.Idle && s.GetIdle()
		all.Clock, all.KnownStable = max(all.Clock, s.GetClock()), max(all.KnownStable, s.GetKnownStable())
	}
	return all
}
