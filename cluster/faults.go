package cluster

import (
	"github.com/gentlerain-db/gentlerain/actors"
	"github.com/gentlerain-db/gentlerain/messages"
)

// Inject injects faults into a node started with AllowFaults, as sending fault
// to its supervisor does, and returns those now in force.
func (n *Node) Inject(fault *messages.Fault) (*messages.Faults, error) { return n.actors.Inject(fault) }

// linkFaults returns nil unless the node allows faults.
func (n *Node) linkFaults(options Options) actors.LinkFaults {
	if !options.AllowFaults {
		return nil
	}
	return n.endpoint
}
