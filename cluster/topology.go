package cluster

import (
	"fmt"

	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/cluster/internal/transport"
	"github.com/gentlerain-db/gentlerain/messages"
)

// agreement is what two nodes must share beside the cluster's name. Trees of
// different fan-outs could leave a partition out of the stable time.
func agreement(cluster *config.Cluster) string {
	return fmt.Sprintf("partitions=%d tree_fanout=%d keys=%s", cluster.Partitions, cluster.TreeFanout, cluster.Placement().Fingerprint())
}

func peersOf(cluster *config.Cluster, self config.Node) (peers []transport.Peer) {
	for _, node := range cluster.Nodes {
		if node.Name != self.Name {
			peers = append(peers, transport.Peer{Node: node.Name, Datacenter: node.Datacenter, Address: node.Actor})
		}
	}
	return peers
}

func layoutOf(cluster *config.Cluster, self config.Node) *messages.Welcome {
	layout := &messages.Welcome{Cluster: cluster.Name, Node: self.Name, Datacenter: self.Datacenter, Placement: cluster.Placement()}
	for _, node := range cluster.Nodes {
		info := &messages.NodeInfo{Name: node.Name, Datacenter: node.Datacenter, Address: node.Actor}
		for _, p := range node.Partitions {
			info.Partitions = append(info.Partitions, uint32(p))
		}
		layout.Nodes = append(layout.Nodes, info)
	}
	return layout
}
