package tests

import (
	"errors"
	"flag"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/config"
)

var writeFormats = flag.String("write-formats", "", "a new `folder` in which TestWriteFormats saves data folders and a backup")

// TestWriteFormats makes the fixtures: see testdata/formats/README.md. Without
// its flag it writes to a temporary folder, so that it stays in working order.
func TestWriteFormats(t *testing.T) {
	target := *writeFormats
	if target == "" {
		if testing.Short() {
			t.Skip("only tests the generator")
		}
		target = filepath.Join(t.TempDir(), "formats")
	}
	if _, err := os.Lstat(target); !errors.Is(err, fs.ErrNotExist) {
		t.Fatalf("%s exists, and a released fixture must never change; name a new folder, or remove this one if no release has it", target)
	}
	written := time.Now().Truncate(time.Second).Add(-time.Second)
	c := startFixtureCluster(t, time.Millisecond)
	session := c.Client("east").NewSession()
	set := func(key, value string) { must(t, session.Put(t.Context(), []byte(key), []byte(value))) }
	moveTo := func(datacenter string) {
		moved, err := c.Client(datacenter).Move(t.Context(), session.Token())
		must(t, err)
		session = moved
	}
	await := func(datacenter string, chains fixtureChains) {
		eventually(t, func() error { return holdsChains(t, c.Client(datacenter), chains, written) })
	}
	stopAll := func() { c.StopNode("east-1"); c.StopNode("west-1") }

	// First some garbage, so that the files record removals too.
	set("collected", "replaced")
	set("gone", "removed")
	must(t, session.Delete(t.Context(), []byte("gone")))
	set("collected", "kept")
	for _, name := range fixtureDatacenters {
		await(name, fixtureChains{"collected": chainsV1["collected"], "gone": nil})
	}
	// A partition saves its removals with its next batch.
	set("pinned/0", "zero")
	set("pinned/1", "one")
	moveTo("west")
	moveTo("east")
	stopAll()
	c.Reconfigure(func(c *config.Cluster) { c.Retention = forEver })
	c.StartNode("east-1")
	c.StartNode("west-1")
	c.WaitReady()

	set("overwritten", "first")
	set("overwritten", "second")
	set("deleted", "doomed")
	set("empty", "")
	set("{order}/draft", "2")
	must(t, session.Batch(t.Context(),
		client.Change{Key: []byte("{order}/items"), Value: []byte("3")},
		client.Change{Key: []byte("{order}/total"), Value: []byte("42")},
		client.Change{Key: []byte("{order}/draft"), Delete: true}))
	moveTo("west")
	set("overwritten", "third")
	set("\x00\xff\r\n*3 $1", "\x00\r\n\xfe\x00")
	must(t, session.Delete(t.Context(), []byte("deleted")))
	moveTo("east")

	c.Cut("east")
	for _, name := range fixtureDatacenters {
		session = c.Client(name).NewSession()
		set("unsent/"+name, "waiting")
		await(name, chainsV1.withUnsent(name))
	}
	must(t, os.Mkdir(target, 0o755))
	if got := run(t, "backup", filepath.Join(target, "east.backup"), "--addr", c.Config().Owner("east", 0).Actor); got.code != 0 {
		t.Fatalf("%+v", got)
	}
	stopAll()
	for _, node := range c.Config().Nodes {
		// A reserve is 1 MiB of nothing, which a node makes again.
		reserves, err := filepath.Glob(filepath.Join(c.DataDir(node.Name), "*", "reserve"))
		must(t, err)
		for _, reserve := range reserves {
			must(t, os.Remove(reserve))
		}
		must(t, os.CopyFS(filepath.Join(target, node.Name), os.DirFS(c.DataDir(node.Name))))
	}
	must(t, os.WriteFile(filepath.Join(target, "written"), []byte(written.UTC().Format(time.RFC3339+"\n")), 0o644))
}
