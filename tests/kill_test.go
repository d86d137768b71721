package tests

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/config"
)

func TestSixProcessesStayCausalThroughKills(t *testing.T) {
	d := plan(t, &config.Cluster{Name: "kills", Partitions: 4, Retention: time.Second}, 2, "east", "west", "north").startAll()
	w := startWorkload(t, 4, d.dial("east"), d.dial("west"), d.dial("north"))
	// The nodes are other processes, so the race detector gains nothing from a long run.
	operations := int64(3000)
	if testing.Short() {
		operations = 300
	}
	w.advance(operations / 3)
	for _, i := range rand.Perm(len(d.config.Nodes)) {
		victim := d.config.Nodes[i].Name
		d.kill(victim)
		w.advance(operations / 6)
		d.start(victim)
		d.nodes[victim].awaitLog(t, "partition is serving")
		w.advance(operations)
	}

	// Then the whole cluster at once.
	for name := range d.nodes {
		d.kill(name)
	}
	d.startAll()
	w.advance(operations)
	w.finish()
	status, err := w.clients[0].Status(t.Context(), "east-1")
	must(t, err)
	if w.moves.Load() == 0 || status.Partitions[0].Horizon == 0 {
		t.Fatalf("the run had %d moves, and the garbage horizon is %d", w.moves.Load(), status.Partitions[0].Horizon)
	}
}

func TestAKillDuringCompactionLosesNothingAndRevivesNothing(t *testing.T) {
	d := plan(t, &config.Cluster{Name: "compaction", Partitions: 1, Retention: time.Millisecond}, 1, "east").startAll()
	session := d.dial("east").NewSession()
	const keys = 100
	value := func(round int) []byte { return bytes.Repeat([]byte{byte(round)}, 100_000) }
	temporary := filepath.Join(d.dir, "east-1", "partition-0", "*.tmp")
	must(t, session.Put(t.Context(), []byte("deleted"), value(0)))
	must(t, session.Delete(t.Context(), []byte("deleted")))

	var rounds [keys]int
	for step, kills := 0, 0; kills < 3; step++ {
		if step == 50*keys {
			t.Fatalf("met only %d compactions", kills)
		}
		rounds[step%keys]++
		must(t, session.Put(t.Context(), fmt.Append(nil, step%keys), value(rounds[step%keys])))
		if found, _ := filepath.Glob(temporary); len(found) > 0 {
			d.kill("east-1")
			if found, _ := filepath.Glob(temporary); len(found) > 0 {
				kills++
			}
			d.start("east-1")
			d.nodes["east-1"].awaitLog(t, "partition is serving")
			for i, round := range rounds {
				if got, err := session.Get(t.Context(), fmt.Append(nil, i)); err != nil || !bytes.Equal(got, value(round)) {
					t.Fatalf("key %d is not of round %d: %v", i, round, err)
				}
			}
		}
	}
	if _, err := session.Get(t.Context(), []byte("deleted")); !errors.Is(err, client.ErrNotFound) {
		t.Fatalf("the deleted key gives %v", err)
	}
}

func TestDevSurvivesAKillAndDrainsOnSIGTERM(t *testing.T) {
	address := freeAddress(t)
	_, port, _ := strings.Cut(address, ":")
	dir := t.TempDir()
	dev := func() *process {
		p := spawn(t, dir, binary, "dev", "--actor-port", port, "--redis-port", "0", "--http-port", "0")
		p.awaitLog(t, "The cluster is ready")
		return p
	}
	// Dev takes the next two ports as well.
	freeAddress(t)
	freeAddress(t)
	first := dev()
	prints(t, "", "put", "greeting", "hello", "--addr", address)
	prints(t, "hello", "get", "greeting", "--dc", "west", "--addr", address)
	first.signal(syscall.SIGKILL)

	second := dev()
	if got := run(t, "get", "greeting", "--dc", "west", "--addr", address); got.stdout != "hello" {
		t.Fatalf("after the kill: %+v", got)
	}
	if code := second.signal(syscall.SIGTERM); code != 0 {
		t.Fatalf("SIGTERM gave exit code %d", code)
	}
}
