package config

import (
	"net/netip"
	"net/url"
	"path/filepath"
	"slices"
	"unicode/utf8"

	"github.com/gentlerain-db/gentlerain/cluster/internal/access"
	"github.com/gentlerain-db/gentlerain/messages"
)

// User is somebody who may sign in, on any port of any node.
type User struct {
	Name string
	// PasswordHash is from HashPassword.
	PasswordHash string
	// Read and Write are key prefixes; the empty one covers every key. Write includes Read.
	Read, Write []string
	// Admin gives every key, and the commands that change a node or the cluster.
	Admin bool
}

// HashPassword returns a User's PasswordHash for a password of 1 to 72 bytes.
func HashPassword(password string) (string, error) { return access.HashPassword(password) }

// NodeURI returns the subject alternative name that a node's certificate must have.
func (c *Cluster) NodeURI(node string) *url.URL { return access.NodeURI(c.Name, node) }

// Path resolves the name of a certificate or key file against Dir.
func (c *Cluster) Path(file string) string {
	if filepath.IsAbs(file) {
		return file
	}
	return filepath.Join(c.Dir, file)
}

func (c *Cluster) checkUsers() error {
	seen := map[string]bool{}
	for i, user := range c.Users {
		if err := checkName(inUser(i, "name"), "a user", user.Name, "alice", maxNameBytes); err != nil {
			return err
		}
		if seen[user.Name] {
			return inUser(i, "name").errorf("two users are named %q; give each its own name", user.Name)
		}
		seen[user.Name] = true
		if err := access.CheckHash(user.PasswordHash); err != nil {
			return inUser(i, "password_hash").errorf("user %q has no usable password_hash (%v); use what `gentlerain password` prints", user.Name, err)
		}
		for _, prefix := range slices.Concat(user.Read, user.Write) {
			if len(prefix) > messages.MaxKeyBytes || !utf8.ValidString(prefix) {
				return inUser(i, "").errorf("prefix %s of user %q is not text of at most %d bytes; shorten or retype it", quote(prefix), user.Name, messages.MaxKeyBytes)
			}
			// Taken literally, a pattern would silently grant next to nothing.
			if len(prefix) > 0 && prefix[len(prefix)-1] == '*' {
				return inUser(i, "").errorf("user %q has the pattern %s, but rights go by prefix; write %s", user.Name, quote(prefix), quote(prefix[:len(prefix)-1]))
			}
		}
	}
	return nil
}

func (c *Cluster) checkTLS() error {
	for i, node := range c.Nodes {
		switch {
		case c.TLSCA == "" && node.TLSCert+node.TLSKey != "":
			return inNode(i, "tls_cert").errorf(`node %q has a certificate but the cluster has no authority; add tls_ca = "tls/ca.pem" above the first [[node]]`, node.Name)
		case c.TLSCA != "" && (node.TLSCert == "" || node.TLSKey == ""):
			return inNode(i, "").errorf("with tls_ca, node %q needs a certificate; add tls_cert = \"tls/%[1]s.pem\" and tls_key = \"tls/%[1]s.key\", then run `gentlerain cert node %[1]s`", node.Name)
		}
		for _, host := range node.Hosts {
			if _, notIP := netip.ParseAddr(host); notIP != nil && !hostPattern.MatchString(host) {
				return inNode(i, "hosts").errorf(`%s in the hosts of node %q is not a host; write a name or an IP address with no port, like "db.example.com"`, quote(host), node.Name)
			}
		}
	}
	return nil
}

// checkExposure runs after checkAddresses has accepted every address.
func (c *Cluster) checkExposure() error {
	lacks := "TLS and users"
	switch hasTLS, hasUsers := c.TLSCA != "", len(c.Users) > 0; {
	case c.Insecure || hasTLS && hasUsers:
		return nil
	case hasTLS:
		lacks = "users"
	case hasUsers:
		lacks = "TLS"
	}
	for i := range c.Nodes {
		node := &c.Nodes[i]
		for _, setting := range node.addresses() {
			at := inNode(i, setting.key)
			if parsed, err := parseSocket(at, node, setting.address); err == nil && !parsed.loopback {
				return at.errorf("%s address %s of node %q is not loopback, and the cluster lacks %s; set that up (`gentlerain init --tls` shows how), or accept the risk with insecure = true",
					setting.key, setting.address, node.Name, lacks)
			}
		}
	}
	return nil
}
