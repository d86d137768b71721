// Package config reads, checks and writes the one file that describes a
// cluster. Every node of the cluster is started with the same file.
package config

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
)

// Cluster describes a whole cluster. Load and Parse return one that is ready to
// use. For one built in code, call Validate first: it fills in the defaults.
type Cluster struct {
	// Name keeps the nodes, folders and sessions of different clusters apart.
	Name string
	// Partitions is how many parts the keys are split into (the paper's N).
	Partitions int
	// Retention is how long overwritten versions stay readable. Default 5 minutes.
	Retention time.Duration
	// HeartbeatInterval is how often an idle partition tells its replicas the
	// time (the paper's Δ). Default 5 ms.
	HeartbeatInterval time.Duration
	// StableInterval is how often a data centre computes its stable time (the
	// paper's θ). Default 10 ms, and never less than HeartbeatInterval.
	StableInterval time.Duration
	// TreeFanout is the most children of a node in the stable-time tree. Default 4.
	TreeFanout int
	// MaxMemory is each node's budget in bytes. Zero draws it from the machine.
	MaxMemory int64
	// Insecure allows addresses other than loopback without both TLS and users.
	Insecure bool
	// TLSCA is the PEM file of the authorities that sign the nodes' certificates.
	// With it, every port of every node speaks only TLS.
	TLSCA string
	// Dir is where relative paths start. Load sets it to the file's folder.
	Dir string
	// Users may sign in. Without any, everybody has every right.
	Users []User
	// Pins place key prefixes in chosen partitions.
	Pins []Pin
	// Nodes are the processes of every data centre. Their order means nothing.
	Nodes []Node
}

// Pin sends the keys that start with Prefix to one partition, whatever their hash.
type Pin struct {
	Prefix    string
	Partition int
}

// Node is one process. Its addresses have the form host:port.
type Node struct {
	Name       string
	Datacenter string
	// Actor is where other nodes and clients reach its actors.
	Actor string
	// Redis and HTTP are where it serves those protocols. Empty means nowhere.
	Redis string
	HTTP  string
	// Listen is where the actor port is bound, if not at Actor.
	Listen string
	// Hosts are further names by which clients reach it.
	Hosts []string
	// TLSCert and TLSKey are its PEM files, given if and only if TLSCA is.
	TLSCert, TLSKey string
	// Partitions are those that it owns. If nil, Validate gives it a share of
	// those that no node of its data centre lists. If empty, it owns none.
	Partitions []int
}

// Placement returns the rule that maps keys to partitions.
func (c *Cluster) Placement() *messages.Placement {
	placement := &messages.Placement{Partitions: uint32(c.Partitions)}
	for _, pin := range c.Pins {
		placement.Pins = append(placement.Pins, &messages.PrefixPin{Prefix: []byte(pin.Prefix), Partition: uint32(pin.Partition)})
	}
	return placement
}

// Datacenters returns the names of the data centres, sorted.
func (c *Cluster) Datacenters() []string {
	names := make([]string, len(c.Nodes))
	for i, node := range c.Nodes {
		names[i] = node.Datacenter
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Node returns the node with the given name.
func (c *Cluster) Node(name string) (Node, error) {
	var names []string
	for _, node := range c.Nodes {
		if node.Name == name {
			return node, nil
		}
		names = append(names, node.Name)
	}
	slices.Sort(names)
	return Node{}, fmt.Errorf("cluster %q has no node named %q; use one of: %s", c.Name, name, strings.Join(names, ", "))
}

// Owner returns the node that holds a partition in a data centre, or the zero
// Node if the cluster has no such partition or data centre.
func (c *Cluster) Owner(datacenter string, partition int) Node {
	for _, node := range c.Nodes {
		if node.Datacenter == datacenter && slices.Contains(node.Partitions, partition) {
			return node
		}
	}
	return Node{}
}
