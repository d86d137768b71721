package config

import (
	"cmp"
	"regexp"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/gentlerain-db/gentlerain/messages"
)

const (
	defaultRetention         = 5 * time.Minute
	defaultHeartbeatInterval = 5 * time.Millisecond
	defaultStableInterval    = 10 * time.Millisecond
	defaultTreeFanout        = 4

	// Each partition has a file, timers and a replicator for every other data
	// centre, so idle cost grows with the product of these two.
	maxPartitions  = 1024
	maxDatacenters = 32
	// Every client is sent the list of nodes, and tries every pin for each key.
	maxNodes = 4096
	maxPins  = 256
	// Names become parts of file and actor names; a data centre's is also
	// stored with every version.
	maxDatacenterNameBytes = 32
	maxNameBytes           = 64
	// Faster timers would only spin; slower ones look like a dead peer.
	minInterval = time.Millisecond
	maxInterval = time.Minute
	// A smaller budget is most likely a number that lacks its unit.
	minMemory = 1 << 20
)

// namePattern refuses a final dot, which Windows would drop from a file name.
var namePattern = regexp.MustCompile(`^[A-Za-z0-9]([A-Za-z0-9._-]*[A-Za-z0-9_-])?$`)

// Validate fills in the defaults and each node's partitions, and reports the
// first mistake. It writes nothing to a Cluster that it has accepted before.
func (c *Cluster) Validate() error {
	c.fillDefaults()
	for _, check := range []func() error{c.checkSettings, c.checkPins, c.checkNodes, c.checkAddresses, c.assignPartitions, c.checkUsers, c.checkTLS, c.checkExposure} {
		if err := check(); err != nil {
			return err
		}
	}
	return nil
}

func (c *Cluster) fillDefaults() {
	fill(&c.Retention, defaultRetention)
	fill(&c.HeartbeatInterval, defaultHeartbeatInterval)
	fill(&c.StableInterval, max(defaultStableInterval, c.HeartbeatInterval))
	fill(&c.TreeFanout, defaultTreeFanout)
}

func fill[T comparable](setting *T, fallback T) {
	var unset T
	if *setting == unset {
		*setting = fallback
	}
}

func (c *Cluster) checkSettings() error {
	if err := checkName(topLevel("name"), "the cluster", c.Name, "demo", maxNameBytes); err != nil {
		return err
	}
	switch {
	case c.Partitions < 1 || c.Partitions > maxPartitions:
		return topLevel("partitions").errorf("the cluster has %d partitions; set partitions to a number from 1 to %d, above the first [[node]]", c.Partitions, maxPartitions)
	case c.Retention < 0:
		return topLevel("retention").errorf(`retention is negative (%s); use a duration such as "5m"`, c.Retention)
	case c.HeartbeatInterval < minInterval || c.HeartbeatInterval > maxInterval:
		return topLevel("heartbeat_interval").errorf("heartbeat_interval is %s; use a duration from %s to %s", c.HeartbeatInterval, minInterval, formatDuration(maxInterval))
	case c.StableInterval < c.HeartbeatInterval || c.StableInterval > maxInterval:
		return topLevel("stable_interval").errorf("stable_interval is %s; use a duration from heartbeat_interval (%s) to %s", c.StableInterval, c.HeartbeatInterval, formatDuration(maxInterval))
	case c.TreeFanout < 1 || c.TreeFanout > maxPartitions:
		return topLevel("tree_fanout").errorf("tree_fanout is %d; use a number from 1 to %d", c.TreeFanout, maxPartitions)
	case c.MaxMemory != 0 && c.MaxMemory < minMemory:
		return topLevel("max_memory").errorf(`max_memory is %d bytes, which is under 1 MiB; give a size with its unit, such as "2GiB"`, c.MaxMemory)
	}
	return nil
}

func checkName(at place, owner, name, example string, limit int) error {
	switch {
	case name == "":
		return at.errorf("%s has no %s; add a line such as %s = %q", owner, at.key, at.key, example)
	case len(name) > limit:
		return at.errorf("%s %s has %d bytes; shorten it to %d", at.key, quote(name), len(name), limit)
	case !namePattern.MatchString(name):
		return at.errorf("%s %s is not safe in file and actor names; use ASCII letters, digits, '-', '_' and '.', with a letter or digit first and no dot last", at.key, quote(name))
	}
	return nil
}

func (c *Cluster) checkPins() error {
	if len(c.Pins) > maxPins {
		return inPin(maxPins, "").errorf("there are %d pins; use at most %d, with shorter prefixes that cover more keys", len(c.Pins), maxPins)
	}
	seen := map[string]bool{}
	for i, pin := range c.Pins {
		switch {
		case pin.Prefix == "":
			return inPin(i, "prefix").errorf(`a pin has no prefix; add a line such as prefix = "sales/"`)
		case len(pin.Prefix) > messages.MaxKeyBytes:
			return inPin(i, "prefix").errorf("the prefix has %d bytes, more than any key; shorten it to %d", len(pin.Prefix), messages.MaxKeyBytes)
		case !utf8.ValidString(pin.Prefix):
			return inPin(i, "prefix").errorf("prefix %q is not UTF-8, so no cluster file could hold it; pin a prefix that is text", pin.Prefix)
		case seen[pin.Prefix]:
			return inPin(i, "prefix").errorf("prefix %s is pinned twice; remove one of the pins", quote(pin.Prefix))
		case pin.Partition < 0 || pin.Partition >= c.Partitions:
			return inPin(i, "partition").errorf("prefix %s is pinned to partition %d, which does not exist; use 0 to %d", quote(pin.Prefix), pin.Partition, c.Partitions-1)
		}
		seen[pin.Prefix] = true
	}
	return nil
}

func (c *Cluster) checkNodes() error {
	switch {
	case len(c.Nodes) == 0:
		return topLevel("node").errorf("the cluster has no nodes; add a [[node]] with a name, a datacenter and an actor address")
	case len(c.Nodes) > maxNodes:
		return inNode(maxNodes, "").errorf("there are %d nodes; use at most %d", len(c.Nodes), maxNodes)
	}
	// Names are compared without case, as some file systems compare them.
	names, datacenters := map[string]bool{}, map[string]string{}
	for i, node := range c.Nodes {
		if err := cmp.Or(
			checkName(inNode(i, "name"), "a node", node.Name, "east-1", maxNameBytes),
			checkName(inNode(i, "datacenter"), "node "+quote(node.Name), node.Datacenter, "east", maxDatacenterNameBytes),
		); err != nil {
			return err
		}
		name, datacenter := strings.ToLower(node.Name), strings.ToLower(node.Datacenter)
		if names[name] {
			return inNode(i, "name").errorf("two nodes are named %q; give each its own name", node.Name)
		}
		if other, seen := datacenters[datacenter]; seen && other != node.Datacenter {
			return inNode(i, "datacenter").errorf("data centres %q and %q differ only in case; spell them alike, or rename one", other, node.Datacenter)
		}
		names[name], datacenters[datacenter] = true, node.Datacenter
		if len(datacenters) > maxDatacenters {
			return inNode(i, "datacenter").errorf("%q is one data centre too many; use at most %d", node.Datacenter, maxDatacenters)
		}
	}
	return nil
}
