package config_test

import (
	"errors"
	"io/fs"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/gentlerain-db/gentlerain/cluster/config"
)

const sample = `name = "demo"
partitions = 2
retention = "5m"

[[node]]
name = "east-1"
datacenter = "east"
actor = "127.0.0.1:7380"
redis = "127.0.0.1:6380"
partitions = [0, 1]

[[node]]
name = "west-1"
datacenter = "west"
actor = "127.0.0.1:7381"
`

const everySetting = `name = "full"
partitions = 3
retention = "1h30m"
heartbeat_interval = "20ms"
stable_interval = "1.5s"
tree_fanout = 2
max_memory = "1.5 GiB"
insecure = true
pin = [{prefix = "é\t\"\\\u0000/", partition = 2}]
node = [
  {name = "a", datacenter = "x", actor = "a.test:1", listen = ":2", http = "[::1]:3"},
  {name = "b", datacenter = "x", actor = "b.test:1", partitions = []},
]
`

func parse(t *testing.T, text string) *config.Cluster {
	t.Helper()
	cluster, err := config.Parse([]byte(text))
	if err != nil {
		t.Fatalf("%v in:\n%s", err, text)
	}
	return cluster
}

func TestDefaultsAreFilledIn(t *testing.T) {
	want := &config.Cluster{
		Name: "demo", Partitions: 2, Retention: 5 * time.Minute,
		HeartbeatInterval: 5 * time.Millisecond, StableInterval: 10 * time.Millisecond, TreeFanout: 4,
		Nodes: []config.Node{
			{Name: "east-1", Datacenter: "east", Actor: "127.0.0.1:7380", Redis: "127.0.0.1:6380", Partitions: []int{0, 1}},
			{Name: "west-1", Datacenter: "west", Actor: "127.0.0.1:7381", Partitions: []int{0, 1}},
		},
	}
	if got := parse(t, sample); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if got := parse(t, "heartbeat_interval = '1s'\n"+sample).StableInterval; got != time.Second {
		t.Errorf("stable_interval did not follow a slow heartbeat: %s", got)
	}
	if got := parse(t, strings.Replace(sample, "5m", "0s", 1)).Retention; got != time.Nanosecond {
		t.Errorf("a retention of zero became %s", got)
	}
}

func TestEverySettingIsReadAndWritten(t *testing.T) {
	want := &config.Cluster{
		Name: "full", Partitions: 3, Retention: 90 * time.Minute,
		HeartbeatInterval: 20 * time.Millisecond, StableInterval: 1500 * time.Millisecond,
		TreeFanout: 2, MaxMemory: 3 << 29, Insecure: true,
		Pins: []config.Pin{{Prefix: "é\t\"\\\x00/", Partition: 2}},
		Nodes: []config.Node{
			{Name: "a", Datacenter: "x", Actor: "a.test:1", Listen: ":2", HTTP: "[::1]:3", Partitions: []int{0, 1, 2}},
			{Name: "b", Datacenter: "x", Actor: "b.test:1", Partitions: []int{}},
		},
	}
	for _, text := range []string{everySetting, string(want.Encode())} {
		if got := parse(t, text); !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
	if got := want.Placement().PartitionOf([]byte(want.Pins[0].Prefix + "key")); got != 2 {
		t.Errorf("a pinned key went to partition %d", got)
	}
}

func TestFilesReadTheSameHoweverSaved(t *testing.T) {
	windows := strings.ReplaceAll(sample, "\n", "\r\n")
	variants := []string{"\ufeff" + sample, windows, strings.ReplaceAll(sample, "\n", "\r"), strings.TrimSpace(sample)}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			wide, err := unicode.UTF16(order, mark).NewEncoder().String(windows)
			if err != nil {
				t.Fatal(err)
			}
			variants = append(variants, wide)
		}
	}
	for i, variant := range variants {
		if got := parse(t, variant); !reflect.DeepEqual(got, parse(t, sample)) {
			t.Errorf("variant %d was read as %+v", i, got)
		}
	}
}

func TestEachMistakeGetsOneLineWithItsPlace(t *testing.T) {
	const retention, westActor = `retention = "5m"`, `actor = "127.0.0.1:7381"`
	for _, test := range []struct{ old, new, want string }{
		{sample, "# nothing", "no settings"},
		{"retention", "retension", `line 3: unknown setting "retension"; did you mean "retention"?`},
		{`datacenter = "west"`, `datacentre = "west"`, `line 14: unknown setting "datacentre"; did you mean "datacenter"?`},
		{"[[node]]", "[[nodes]]", `line 5: unknown setting "nodes"; did you mean "node"?`},
		{"retention", `"a\nb"`, `line 3: unknown setting "a\nb"; remove it`},
		{westActor, westActor + "\n" + retention, "line 16: retention is a setting of the whole cluster"},
		{retention, westActor, "line 3: actor is a setting of a node"},
		{`"5m"`, "5m", "line 3: not valid TOML"},
		{`"5m"`, "“5m”", "curly quotes"},
		{`"5m"`, "300", "line 3: retention must be a duration"},
		{`"5m"`, `"-1s"`, "line 3: retention is negative"},
		{`"5m"`, "\"5m\" # caf\xe9", "line 3: this is not UTF-8"},
		{retention, `name = "again"`, "give each setting once"},
		{retention, `max_memory = "1,5GiB"`, "line 3: max_memory must be a size"},
		{retention, `max_memory = 512`, "line 3: max_memory is 512 bytes"},
		{retention, `stable_interval = "1ms"`, "line 3: stable_interval is 1ms"},
		{retention, `heartbeat_interval = "0s"`, "line 3: heartbeat_interval is zero"},
		{retention, `tree_fanout = 0`, "line 3: tree_fanout is 0"},
		{retention, `insecure = "yes"`, "line 3: insecure must be true or false"},
		{retention, "[pin]", "line 3: pin must be a list of tables"},
		{retention, "[[pin]]\nprefix = 'a'", "line 3: this [[pin]] has no partition"},
		{retention, "[[pin]]\nprefix = 'a'\npartition = 2", `line 5: prefix "a" is pinned to partition 2`},
		{retention, strings.Repeat("[[pin]]\nprefix = 'a'\npartition = 0\n", 2), `line 7: prefix "a" is pinned twice`},
		{`name = "demo"`, "", "the cluster has no name"},
		{"partitions = 2", "partitions = 2000", "line 2: the cluster has 2000 partitions"},
		{"partitions = 2", `partitions = "2"`, "line 2: partitions must be a small whole number"},
		{"[0, 1]", "2", "line 10: a node's partitions must be a list"},
		{"[0, 1]", "[0]", `line 10: partition 1 is owned by no node in data centre "east"`},
		{"[0, 1]", "[0, 1, 2]", "line 10: node \"east-1\" lists partition 2, which does not exist"},
		{"[0, 1]", "[0, 1, 1]", "lists partition 1 twice"},
		{`"west"`, "'east'\npartitions = [1]", `line 15: partition 1 is owned twice in data centre "east", by "east-1" and "west-1"`},
		{`"west"`, `"East"`, "line 14: data centres \"east\" and \"East\" differ only in case"},
		{`"west"`, `".."`, `line 14: datacenter ".." is not safe`},
		{`"west"`, `"west."`, "no dot last"},
		{`"5m"`, "\u00a0'5m'", "line 3: not valid TOML (an invisible or no-break space)"},
		{`"west"`, `"` + strings.Repeat("w", 33) + `"`, "shorten it to 32"},
		{"west-1", "east-1", "line 13: two nodes are named"},
		{westActor, "", `line 12: node "west-1" has no actor address`},
		{"127.0.0.1:7381", "localhost:7380", `line 15: actor address localhost:7380 of node "west-1" is also the actor address of node "east-1"`},
		{"127.0.0.1:7381", "127.0.0.1:6380", "is also the redis address"},
		{"127.0.0.1:7381", "0.0.0.0:7381", "names no host"},
		{"127.0.0.1:7381", "http://west:7381", "is not host:port"},
		{"127.0.0.1:7381", "west:70000", "has a bad port"},
	} {
		_, err := config.Parse([]byte(strings.Replace(sample, test.old, test.new, 1)))
		if err == nil || !strings.Contains(err.Error(), test.want) || strings.Contains(err.Error(), "\n") || !strings.Contains(err.Error(), "; ") {
			t.Errorf("with %q: got %v, want one line with a remedy and %q", test.new, err, test.want)
		}
	}
}

func TestLoadOfAMissingFile(t *testing.T) {
	_, err := config.Load(filepath.Join(t.TempDir(), "cluster.toml"))
	if !errors.Is(err, fs.ErrNotExist) || !strings.Contains(err.Error(), "gentlerain init") {
		t.Fatalf("got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(sample)
	f.Add(everySetting)
	f.Fuzz(func(t *testing.T, text string) {
		cluster, err := config.Parse([]byte(text))
		if err != nil {
			if strings.Contains(err.Error(), "\n") {
				t.Fatalf("the error has several lines: %v", err)
			}
			return
		}
		if again := parse(t, string(cluster.Encode())); string(again.Encode()) != string(cluster.Encode()) {
			t.Fatalf("%+v was read back as %+v", cluster, again)
		}
	})
}
