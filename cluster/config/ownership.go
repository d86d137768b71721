package config

import (
	"slices"
	"strings"
)

// assignPartitions leaves every partition with exactly one owner in each data centre.
func (c *Cluster) assignPartitions() error {
	for _, datacenter := range c.Datacenters() {
		if err := c.assignIn(datacenter); err != nil {
			return err
		}
	}
	return nil
}

func (c *Cluster) assignIn(datacenter string) error {
	owners := make([]string, c.Partitions)
	var unlisted []*Node
	var last place
	for i := range c.Nodes {
		node := &c.Nodes[i]
		if node.Datacenter != datacenter {
			continue
		}
		last = inNode(i, "partitions")
		if node.Partitions == nil {
			unlisted = append(unlisted, node)
		}
		for _, partition := range node.Partitions {
			switch {
			case partition < 0 || partition >= c.Partitions:
				return last.errorf("node %q lists partition %d, which does not exist; use 0 to %d", node.Name, partition, c.Partitions-1)
			case owners[partition] == node.Name:
				return last.errorf("node %q lists partition %d twice; list it once", node.Name, partition)
			case owners[partition] != "":
				return last.errorf("partition %d is owned twice in data centre %q, by %q and %q; remove it from one of them", partition, datacenter, owners[partition], node.Name)
			}
			owners[partition] = node.Name
		}
		if !slices.IsSorted(node.Partitions) {
			slices.Sort(node.Partitions)
		}
	}
	if free := slices.Index(owners, ""); free >= 0 && len(unlisted) == 0 {
		return last.errorf("partition %d is owned by no node in data centre %q; add it to the partitions of one of its nodes", free, datacenter)
	}

	// Dealing in name order makes the result independent of the file's order.
	// Stored data follows this rule, so it never changes.
	slices.SortFunc(unlisted, func(a, b *Node) int { return strings.Compare(a.Name, b.Name) })
	for _, node := range unlisted {
		node.Partitions = []int{}
	}
	dealt := 0
	for partition, owner := range owners {
		if owner == "" {
			node := unlisted[dealt%len(unlisted)]
			node.Partitions = append(node.Partitions, partition)
			dealt++
		}
	}
	return nil
}
