package tests

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/cluster/config"
)

const (
	formatsV1 = "testdata/formats/v1"
	// forEver outlasts the range of a timestamp, so no date collects a fixture's history.
	forEver = 150 * year
)

var fixtureDatacenters = []string{"east", "west"}

// fixtureVersion is one version of a key. A deletion is not found.
type fixtureVersion struct {
	origin, value string
	found         bool
}

// fixtureChains holds each key's versions, newest first.
type fixtureChains map[string][]fixtureVersion

// chainsV1 is what both data centres hold. Each has also written "unsent/" and
// its own name, which the other has not received.
var chainsV1 = fixtureChains{
	"collected":         {{"east", "kept", true}},
	"gone":              nil,
	"pinned/0":          {{"east", "zero", true}},
	"pinned/1":          {{"east", "one", true}},
	"overwritten":       {{"west", "third", true}, {"east", "second", true}, {"east", "first", true}},
	"deleted":           {{"west", "", false}, {"east", "doomed", true}},
	"empty":             {{"east", "", true}},
	"\x00\xff\r\n*3 $1": {{"west", "\x00\r\n\xfe\x00", true}},
	"{order}/items":     {{"east", "3", true}},
	"{order}/total":     {{"east", "42", true}},
	"{order}/draft":     {{"east", "", false}, {"east", "2", true}},
}

func (f fixtureChains) withUnsent(datacenters ...string) fixtureChains {
	f = maps.Clone(f)
	for _, name := range datacenters {
		f["unsent/"+name] = []fixtureVersion{{name, "waiting", true}}
	}
	return f
}

func startFixtureCluster(t *testing.T, retention time.Duration) *clustertest.Cluster {
	return clustertest.Start(t, clustertest.Options{Datacenters: fixtureDatacenters, Partitions: 2,
		Configure: func(c *config.Cluster) {
			c.Name, c.Retention = "formats", retention
			c.Pins = []config.Pin{{Prefix: "pinned/0", Partition: 0}, {Prefix: "pinned/1", Partition: 1}}
		}})
}

// holdsValuesOf demands the newest values of these keys, and no other key.
func holdsValuesOf(t *testing.T, c *client.Client, chains fixtureChains) error {
	got, want := map[string]string{}, map[string]string{}
	for key, chain := range chains {
		if len(chain) > 0 && chain[0].found {
			want[key] = chain[0].value
		}
	}
	for item, err := range c.NewSession().Scan(t.Context(), client.ScanOptions{}) {
		if err != nil {
			return err
		}
		got[string(item.Key)] = string(item.Value)
	}
	if !maps.Equal(got, want) {
		return fmt.Errorf("%s holds %q, want %q", c.Datacenter(), got, want)
	}
	return nil
}

// holdsChains also demands every version, stamped within a minute after written.
func holdsChains(t *testing.T, c *client.Client, chains fixtureChains, written time.Time) error {
	for key, want := range chains {
		items, err := c.NewSession().History(t.Context(), []byte(key))
		if err != nil {
			return err
		}
		var got []fixtureVersion
		for _, item := range items {
			if got = append(got, fixtureVersion{item.Origin, string(item.Value), item.Found}); item.Time.Before(written) || item.Time.After(written.Add(time.Minute)) {
				return fmt.Errorf("%q is stamped %v, but was written at %v", key, item.Time, written)
			}
		}
		if !slices.Equal(got, want) {
			return fmt.Errorf("%q in %s has the versions %+v, want %+v", key, c.Datacenter(), got, want)
		}
	}
	return holdsValuesOf(t, c, chains)
}

func TestDataFoldersOfFormat1Open(t *testing.T) {
	text, err := os.ReadFile(filepath.Join(formatsV1, "written"))
	must(t, err)
	written, err := time.Parse(time.RFC3339+"\n", string(text))
	must(t, err)
	for name, date := range map[string]time.Time{"a year before": written.Add(-year), "thirty years on": written.Add(30 * year)} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := startFixtureCluster(t, forEver)
			// Cut off, a node cannot make up for a misread folder by copying from its replica.
			c.Cut("east")
			for _, node := range c.Config().Nodes {
				c.Wipe(node.Name)
				must(t, os.CopyFS(c.DataDir(node.Name), os.DirFS(filepath.Join(formatsV1, node.Name))))
				c.ShiftClock(node.Name, time.Until(date))
			}
			for _, node := range c.Config().Nodes {
				c.StartNode(node.Name)
			}
			c.WaitReady()
			for _, name := range fixtureDatacenters {
				must(t, holdsChains(t, c.Client(name), chainsV1.withUnsent(name), written))
			}
			c.Heal()
			for _, name := range fixtureDatacenters {
				eventually(t, func() error {
					return holdsChains(t, c.Client(name), chainsV1.withUnsent(fixtureDatacenters...), written)
				})
			}
			put(t, c.Client("east").NewSession(), "overwritten", 4)
			sees(t, c.Client("west"), "overwritten", 4)
		})
	}
}

func TestABackupOfFormat1IsRestored(t *testing.T) {
	c := clustertest.Start(t, clustertest.Options{Datacenters: []string{"north", "south"}, Partitions: 3})
	if got := run(t, "restore", filepath.Join(formatsV1, "east.backup"), "--addr", c.Config().Nodes[0].Actor); got.code != 0 {
		t.Fatalf("%+v", got)
	}
	for _, name := range c.Config().Datacenters() {
		eventually(t, func() error { return holdsValuesOf(t, c.Client(name), chainsV1.withUnsent("east")) })
	}
}
