package transport

import (
	"fmt"

	"google.golang.org/grpc/metadata"
)

// protocolVersion changes only when old and new nodes cannot work together.
// Added fields and message types do not change it.
const protocolVersion = "1"

// The gRPC metadata of a stream. The -bin suffix lets a name hold any text.
const (
	protocolKey   = "gentlerain-protocol"
	answersKey    = "gentlerain-answers"
	clusterKey    = "gentlerain-cluster-bin"
	nodeKey       = "gentlerain-node-bin"
	datacenterKey = "gentlerain-datacenter-bin"
	placementKey  = "gentlerain-placement-bin"
	calleeKey     = "gentlerain-callee-bin"

	// authorizationKey holds a user and password as in HTTP's Basic scheme.
	authorizationKey = "authorization"

	answersOnStream = "stream"
)

// identity is what the dialling end says about itself. A plain Proto.Actor
// program says nothing.
type identity struct {
	protocol                             string
	cluster, node, datacenter, placement string
	// callee is the node that a peer means to reach.
	callee string
	// spelling is the address that was dialled.
	spelling string
	// answersOnStream spares a client the dial back.
	answersOnStream bool
}

func (e *Endpoint) introduction(callee string) metadata.MD {
	said := metadata.Pairs(protocolKey, protocolVersion)
	if e.listener == nil {
		said.Set(answersKey, answersOnStream)
	}
	if e.authorization != "" {
		said.Set(authorizationKey, e.authorization)
	}
	if e.isNode {
		said.Set(clusterKey, e.options.Cluster)
		said.Set(nodeKey, e.options.Node)
		said.Set(datacenterKey, e.options.Datacenter)
		said.Set(placementKey, e.options.Placement)
		said.Set(calleeKey, callee)
	}
	return said
}

func identityOf(said metadata.MD) identity {
	first := func(key string) string {
		if values := said.Get(key); len(values) > 0 {
			return values[0]
		}
		return ""
	}
	return identity{
		protocol: first(protocolKey), answersOnStream: first(answersKey) == answersOnStream,
		cluster: first(clusterKey), node: first(nodeKey), datacenter: first(datacenterKey),
		placement: first(placementKey), callee: first(calleeKey), spelling: first(":authority"),
	}
}

// disagreement says why a node may not be this node's peer, in words that make
// sense in the logs of both. known is nil if it is not listed.
func (e *Endpoint) disagreement(other identity, known *link) error {
	const remedy = "give every node the same cluster file"
	own := &e.options
	them, us := clip(other.node), clip(own.Node)
	switch {
	case other.protocol != protocolVersion:
		return fmt.Errorf("node %s speaks protocol %s and node %s speaks %q; upgrade the older one", them, clip(other.protocol), us, protocolVersion)
	case other.cluster != own.Cluster:
		return fmt.Errorf("node %s is in cluster %s and node %s in cluster %s; %s", them, clip(other.cluster), us, clip(own.Cluster), remedy)
	case other.placement != own.Placement:
		return fmt.Errorf("the partition count or key placement differs: node %s has %s and node %s has %s; %s", them, clip(other.placement), us, clip(own.Placement), remedy)
	case other.callee != own.Node:
		return fmt.Errorf("node %s dialled node %s and reached node %s; correct the address in the cluster file", them, clip(other.callee), us)
	case known == nil:
		return fmt.Errorf("node %s is not among the peers of node %s; %s", them, us, remedy)
	case other.datacenter != known.peer.Datacenter:
		return fmt.Errorf("node %s is in data centre %s but node %s lists it in %s; %s", them, clip(other.datacenter), us, clip(known.peer.Datacenter), remedy)
	}
	return nil
}
