package config

import (
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
)

var hostPattern = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9._-]{0,252}$`)

// socket is one address of one node.
type socket struct {
	node *Node
	key  string
	// host is in one spelling, and empty for every interface.
	host     string
	port     uint64
	loopback bool
	// machine is the host that the node runs on, or empty if listen hides it.
	machine string
}

type addressSetting struct{ key, address string }

func (n *Node) addresses() []addressSetting {
	return []addressSetting{{"actor", n.Actor}, {"listen", n.Listen}, {"redis", n.Redis}, {"http", n.HTTP}}
}

func (c *Cluster) checkAddresses() error {
	byPort := map[uint64][]socket{}
	for i := range c.Nodes {
		node := &c.Nodes[i]
		if node.Actor == "" {
			return inNode(i, "actor").errorf(`node %q has no actor address; add a line such as actor = "127.0.0.1:7380"`, node.Name)
		}
		machine := ""
		for _, setting := range node.addresses() {
			if setting.address == "" {
				continue
			}
			at := inNode(i, setting.key)
			current, err := parseSocket(at, node, setting.address)
			if err != nil {
				return err
			}
			if setting.key == "actor" && node.Listen == "" {
				machine = current.host
			}
			current.machine = machine
			for _, earlier := range byPort[current.port] {
				if earlier.collides(current) {
					return at.errorf("%s address %s of node %q is also the %s address of node %q; give each its own port", setting.key, setting.address, node.Name, earlier.key, earlier.node.Name)
				}
			}
			byPort[current.port] = append(byPort[current.port], current)
		}
	}
	return nil
}

func parseSocket(at place, node *Node, address string) (socket, error) {
	host, portText, err := net.SplitHostPort(address)
	ip, notIP := netip.ParseAddr(host)
	if err != nil || (notIP != nil && host != "" && !hostPattern.MatchString(host)) {
		return socket{}, at.errorf(`%s address %s of node %q is not host:port; write it like "127.0.0.1:7380" or "[::1]:7380"`, at.key, quote(address), node.Name)
	}
	port, err := strconv.ParseUint(portText, 10, 16)
	// Port 0 takes any free port, which will do where no other node has to find it.
	if err != nil || (port == 0 && (at.key == "actor" || at.key == "listen")) {
		return socket{}, at.errorf("%s address %s of node %q has a bad port; use a number from 1 to 65535", at.key, quote(address), node.Name)
	}
	result := socket{node: node, key: at.key, host: strings.ToLower(host), port: port}
	switch {
	case result.host == "localhost":
		result.host, result.loopback = "127.0.0.1", true
	case ip.IsUnspecified():
		result.host = ""
	case notIP == nil:
		result.host, result.loopback = ip.Unmap().String(), ip.IsLoopback()
	}
	if result.host == "" && at.key == "actor" {
		return socket{}, at.errorf("actor address %s of node %q names no host for others to reach; give its own address, and bind every interface with listen = %q", quote(address), node.Name, address)
	}
	return result, nil
}

// collides reports whether two sockets with one port are sure to clash. Nodes
// on different machines may well share an address such as 0.0.0.0:6380.
func (s socket) collides(other socket) bool {
	overlap := s.host == other.host || s.host == "" || other.host == ""
	switch {
	case s.port == 0:
		return false
	case s.node == other.node:
		// With listen, the actor address is not bound here.
		return overlap && (s.key != "actor" || s.node.Listen == "")
	case s.key == "actor" && other.key == "actor":
		return overlap
	case s.machine != "" && s.machine == other.machine:
		return overlap
	}
	return s.host == other.host && s.host != "" && !s.loopback
}
