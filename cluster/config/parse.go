package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// maxFileBytes has room for the largest cluster in UTF-16, and keeps a wrong
// path, such as that of a data file, from being read whole.
const maxFileBytes = 4 << 20

// Load reads and validates a cluster file.
func Load(path string) (*Cluster, error) {
	data, err := readStart(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("cannot read the cluster file: %w; check the path, or write one with `gentlerain init`", err)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read the cluster file: %w; give the path of a readable TOML file", err)
	}
	cluster, err := Parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	cluster.Dir = filepath.Dir(path)
	return cluster, nil
}

func readStart(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return io.ReadAll(io.LimitReader(file, maxFileBytes+1))
}

// Parse reads and validates the contents of a cluster file, in UTF-8 or UTF-16.
// An error is one line, which starts with the line number where that is known.
func Parse(data []byte) (*Cluster, error) {
	if len(data) > maxFileBytes {
		return nil, fmt.Errorf("the file is over %d MiB, too large for a cluster file; check the path", maxFileBytes>>20)
	}
	text, err := plainText(data)
	if err != nil {
		return nil, err
	}
	var document map[string]any
	if err := toml.Unmarshal(text, &document); err != nil {
		return nil, syntaxError(text, err)
	}
	if len(document) == 0 {
		return nil, errors.New("the file has no settings; write one with `gentlerain init`")
	}
	cluster := &Cluster{}
	if err = readTable(place{}, document, cluster.settings()); err == nil {
		err = cluster.Validate()
	}
	if mistake, ok := errors.AsType[*problem](err); ok {
		if line := lineOf(text, mistake.place); line > 0 {
			err = fmt.Errorf("line %d: %w", line, err)
		}
	}
	if err != nil {
		return nil, err
	}
	return cluster, nil
}

// settings lists what the top of the file may hold.
func (c *Cluster) settings() []setting {
	return []setting{
		{key: "name", read: text(&c.Name)},
		{key: "partitions", read: number(&c.Partitions)},
		// Zero in a Cluster means the default, so "0s" becomes the least there is.
		{key: "retention", read: duration(&c.Retention, time.Nanosecond)},
		{key: "heartbeat_interval", read: duration(&c.HeartbeatInterval, 0)},
		{key: "stable_interval", read: duration(&c.StableInterval, 0)},
		{key: "tree_fanout", read: positive(&c.TreeFanout)},
		{key: "max_memory", read: size(&c.MaxMemory)},
		{key: "insecure", read: boolean(&c.Insecure)},
		{key: "tls_ca", read: text(&c.TLSCA)},
		{key: "user", read: tables(&c.Users, (*User).settings)},
		{key: "pin", read: tables(&c.Pins, (*Pin).settings)},
		{key: "node", read: tables(&c.Nodes, (*Node).settings)},
	}
}

func (u *User) settings() []setting {
	return []setting{
		{key: "name", read: text(&u.Name)},
		{key: "password_hash", read: text(&u.PasswordHash)},
		{key: "read", read: texts(&u.Read, "sales/")},
		{key: "write", read: texts(&u.Write, "sales/")},
		{key: "admin", read: boolean(&u.Admin)},
	}
}

func (p *Pin) settings() []setting {
	return []setting{
		{key: "prefix", read: text(&p.Prefix)},
		{key: "partition", read: number(&p.Partition), required: true},
	}
}

func (n *Node) settings() []setting {
	return []setting{
		{key: "name", read: text(&n.Name)},
		{key: "datacenter", read: text(&n.Datacenter)},
		{key: "actor", read: text(&n.Actor)},
		{key: "listen", read: text(&n.Listen)},
		{key: "redis", read: text(&n.Redis)},
		{key: "http", read: text(&n.HTTP)},
		{key: "hosts", read: texts(&n.Hosts, "db.example.com")},
		{key: "tls_cert", read: text(&n.TLSCert)},
		{key: "tls_key", read: text(&n.TLSKey)},
		{key: "partitions", read: numbers(&n.Partitions)},
	}
}

func syntaxError(text []byte, err error) error {
	cause := strings.Join(strings.Fields(strings.TrimPrefix(err.Error(), "toml: ")), " ")
	remedy := `write each setting as key = value, with text, durations and sizes in "quotes"`
	if strings.Contains(cause, "already") {
		remedy = "give each setting once, and start each node with its own [[node]] line"
	}
	located, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return fmt.Errorf("not valid TOML (%s); %s", cause, remedy)
	}
	line, _ := located.Position()
	if lines := bytes.Split(text, []byte("\n")); line >= 1 && line <= len(lines) {
		switch {
		case bytes.ContainsAny(lines[line-1], "“”‘’„"):
			cause, remedy = "curly quotes", `replace them with straight ones (")`
		case bytes.ContainsAny(lines[line-1], "\u00a0\u200b\u202f\u3000\ufeff"):
			cause, remedy = "an invisible or no-break space", "type the line again"
		}
	}
	return fmt.Errorf("line %d: not valid TOML (%s); %s", line, cause, remedy)
}

// lineOf returns the line of a setting, or else that of its table, or else 0.
func lineOf(text []byte, wanted place) int {
	var parser unstable.Parser
	parser.Reset(text)
	var current place
	headers := map[string]int{}
	tableLine := 0
	for parser.NextExpression() {
		expression := parser.Expression()
		keys := expression.Key()
		keys.Next()
		key := keys.Node()
		name := string(key.Data)
		line := func() int { return parser.Shape(key.Raw).Start.Line }
		found := place{current.table, current.index, name}
		if expression.Kind != unstable.KeyValue {
			current, found = place{table: name, index: headers[name]}, topLevel(name)
			headers[name]++
			if current.table == wanted.table && current.index == wanted.index {
				tableLine = line()
			}
		} else if found == topLevel(wanted.table) {
			tableLine = line() // The tables are written inline.
		}
		if found == wanted {
			return line()
		}
	}
	return tableLine
}
