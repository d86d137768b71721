package config

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// Encode returns the cluster as a file that Parse reads back the same. It
// leaves out settings that have their default.
func (c *Cluster) Encode() []byte {
	var file bytes.Buffer
	writeText := func(key, value string) {
		if value != "" {
			fmt.Fprintf(&file, "%s = %s\n", key, tomlString(value))
		}
	}
	writeList := func(key string, values []string) {
		quoted := make([]string, len(values))
		for i, value := range values {
			quoted[i] = tomlString(value)
		}
		if len(values) > 0 {
			fmt.Fprintf(&file, "%s = [%s]\n", key, strings.Join(quoted, ", "))
		}
	}
	writeDuration := func(key string, value, fallback time.Duration) {
		if value != 0 && value != fallback {
			writeText(key, formatDuration(value))
		}
	}

	writeText("name", c.Name)
	fmt.Fprintf(&file, "partitions = %d\n", c.Partitions)
	writeDuration("retention", c.Retention, defaultRetention)
	writeDuration("heartbeat_interval", c.HeartbeatInterval, defaultHeartbeatInterval)
	writeDuration("stable_interval", c.StableInterval, max(defaultStableInterval, c.HeartbeatInterval))
	if c.TreeFanout != 0 && c.TreeFanout != defaultTreeFanout {
		fmt.Fprintf(&file, "tree_fanout = %d\n", c.TreeFanout)
	}
	if c.MaxMemory != 0 {
		writeText("max_memory", formatSize(c.MaxMemory))
	}
	if c.Insecure {
		file.WriteString("insecure = true\n")
	}
	writeText("tls_ca", c.TLSCA)
	for _, user := range c.Users {
		file.WriteString("\n[[user]]\n")
		writeText("name", user.Name)
		writeText("password_hash", user.PasswordHash)
		writeList("read", user.Read)
		writeList("write", user.Write)
		if user.Admin {
			file.WriteString("admin = true\n")
		}
	}
	for _, pin := range c.Pins {
		fmt.Fprintf(&file, "\n[[pin]]\nprefix = %s\npartition = %d\n", tomlString(pin.Prefix), pin.Partition)
	}
	for _, node := range c.Nodes {
		file.WriteString("\n[[node]]\n")
		writeText("name", node.Name)
		writeText("datacenter", node.Datacenter)
		writeText("actor", node.Actor)
		writeText("listen", node.Listen)
		writeText("redis", node.Redis)
		writeText("http", node.HTTP)
		writeList("hosts", node.Hosts)
		writeText("tls_cert", node.TLSCert)
		writeText("tls_key", node.TLSKey)
		if node.Partitions != nil {
			list := make([]string, len(node.Partitions))
			for i, partition := range node.Partitions {
				list[i] = strconv.Itoa(partition)
			}
			fmt.Fprintf(&file, "partitions = [%s]\n", strings.Join(list, ", "))
		}
	}
	return file.Bytes()
}

// tomlString differs from strconv.Quote in using only escapes that TOML has.
func tomlString(value string) string {
	var quoted strings.Builder
	for _, character := range value {
		switch {
		case character == '"' || character == '\\':
			quoted.WriteString(`\` + string(character))
		case unicode.IsPrint(character):
			quoted.WriteRune(character)
		default:
			fmt.Fprintf(&quoted, `\U%08X`, character)
		}
	}
	return `"` + quoted.String() + `"`
}

func formatDuration(d time.Duration) string {
	switch {
	case d%time.Hour == 0:
		return fmt.Sprintf("%dh", d/time.Hour)
	case d%time.Minute == 0:
		return fmt.Sprintf("%dm", d/time.Minute)
	}
	return d.String()
}

// formatSize uses the largest unit that loses nothing.
func formatSize(count int64) string {
	units := []string{"B", "KiB", "MiB", "GiB", "TiB"}
	for len(units) > 1 && count%1024 == 0 {
		count, units = count/1024, units[1:]
	}
	return fmt.Sprintf("%d%s", count, units[0])
}
