package backup

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/messages"
)

func emptyCluster(t *testing.T, partitions int) *client.Client {
	return clustertest.Start(t, clustertest.Options{Datacenters: []string{"east"}, Partitions: partitions}).Client("east")
}

func fill(t *testing.T, c *client.Client, held contents) {
	for key, value := range held {
		must(t, c.NewSession().Put(t.Context(), []byte(key), []byte(value)))
	}
}

func wantHeld(t *testing.T, c *client.Client, want contents) {
	t.Helper()
	held := contents{}
	for item, err := range c.NewSession().Scan(t.Context(), client.ScanOptions{}) {
		must(t, err)
		held[string(item.Key)] = string(item.Value)
	}
	if !maps.Equal(held, want) {
		t.Fatalf("the cluster holds %d keys, want %d: %.300s", len(held), len(want), fmt.Sprintf("%.12q", held))
	}
}

func restore(t *testing.T, into *client.Client, file []byte, resume bool) (Restored, error) {
	return Restore(t.Context(), into, bytes.NewReader(file), resume, io.Discard)
}

// bulky takes many blocks and batches.
func bulky() contents {
	held := contents{}
	for i := range 24 {
		held[fmt.Sprintf("key/%02d", i)] = strings.Repeat(string(rune('a'+i)), blockBytes)
	}
	return held
}

func TestABackupMovesToAnotherPartitionCount(t *testing.T) {
	want := contents{strings.Repeat("\xff", messages.MaxKeyBytes): strings.Repeat("\x00", messages.MaxValueBytes)}
	maps.Copy(want, few)
	for i := range messages.MaxKeys + 1 {
		want[fmt.Sprint("many/", i)] = fmt.Sprint(i)
	}
	from, into := emptyCluster(t, 1), emptyCluster(t, 5)
	_, err := restore(t, from, encode(t, want), false)
	must(t, err)
	must(t, from.NewSession().Delete(t.Context(), []byte("a")))
	delete(want, "a")

	var file bytes.Buffer
	taken, err := Take(t.Context(), from, nil, &file, io.Discard)
	must(t, err)
	restored, err := restore(t, into, file.Bytes(), false)
	must(t, err)
	if restored.Checksum != taken.Checksum || restored.Written != int64(len(want)) {
		t.Errorf("took %+v, and restored %+v", taken, restored)
	}
	wantHeld(t, into, want)
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(data []byte) (int, error) { return f(data) }

// In each data centre a session writes n to its links in turn, then n+1, so a
// consistent snapshot is a step: n+1 up to some link, and n from there. Padding
// puts the links on different pages, and each page waits for newer writes.
func TestABackupUnderWritesIsOneCausalSnapshot(t *testing.T) {
	const links = 4
	datacenters := []string{"east", "west"}
	link := func(datacenter string, i int) string { return fmt.Sprintf("%d/link/%s", i, datacenter) }
	c := clustertest.Start(t, clustertest.Options{Partitions: links, NodesPerDatacenter: 2, Configure: func(c *config.Cluster) {
		c.Retention = time.Second
		for i := range links {
			c.Pins = append(c.Pins, config.Pin{Prefix: fmt.Sprint(i, "/"), Partition: i})
		}
	}})
	east, padding := c.Client("east"), strings.Repeat("p", messages.MaxValueBytes)
	for i := range links - 1 {
		fill(t, east, contents{fmt.Sprint(i, "/pad/1"): padding, fmt.Sprint(i, "/pad/2"): padding})
	}
	ctx, stop := context.WithCancel(t.Context())
	var chains errgroup.Group
	defer func() { stop(); must(t, chains.Wait()) }()
	for _, datacenter := range datacenters {
		session := c.Client(datacenter).NewSession()
		chains.Go(func() (err error) {
			for n := links; err == nil && ctx.Err() == nil; n++ {
				err = session.Put(t.Context(), []byte(link(datacenter, n%links)), fmt.Append(nil, n/links))
			}
			return err
		})
	}
	shown := map[string]int{}
	awaitNewRounds := func() {
		for _, datacenter := range datacenters {
			before := shown[datacenter]
			for deadline := time.Now().Add(time.Minute); shown[datacenter] < before+2; time.Sleep(time.Millisecond) {
				value, err := east.NewSession().Get(ctx, []byte(link(datacenter, links-1)))
				if shown[datacenter], _ = strconv.Atoi(string(value)); time.Now().After(deadline) {
					t.Fatalf("the chain of %s stands still: %v", datacenter, err)
				}
			}
		}
	}
	for range 2 {
		awaitNewRounds()
		before := maps.Clone(shown)
		var file bytes.Buffer
		_, err := Take(ctx, east, nil, writerFunc(func(data []byte) (int, error) {
			if len(data) > blockBytes {
				awaitNewRounds()
			}
			return file.Write(data)
		}), io.Discard)
		must(t, err)
		held, err := decode(file.Bytes())
		must(t, err)
		for _, datacenter := range datacenters {
			rounds := make([]int, links)
			for i := range rounds {
				rounds[i], err = strconv.Atoi(held[link(datacenter, i)])
				must(t, err)
				if i > 0 && rounds[i] > rounds[i-1] || rounds[i] < rounds[0]-1 {
					t.Fatalf("the backup has an effect without its cause in the chain of %s: %v", datacenter, rounds[:i+1])
				}
			}
			if datacenter == "east" && rounds[links-1] < before[datacenter] {
				t.Fatalf("the backup has rounds %v, but %d was acknowledged before it", rounds, before[datacenter])
			}
			if shown[datacenter] < before[datacenter]+2*links {
				t.Fatalf("the chain of %s hardly moved during the backup, which so proves nothing", datacenter)
			}
		}
	}
}

func TestARefusedRestoreWritesNothing(t *testing.T) {
	into, file := emptyCluster(t, 2), encode(t, bulky())
	flipped := bytes.Clone(file)
	flipped[len(file)-100] ^= 1
	for want, damaged := range map[string][]byte{"cut short": file[:len(file)-1], "checksum": flipped} {
		for _, resume := range []bool{false, true} {
			_, err := restore(t, into, damaged, resume)
			wantError(t, err, want)
		}
	}
	wantHeld(t, into, nil)

	held := contents{"m": "mine"}
	fill(t, into, held)
	_, err := restore(t, into, file, false)
	wantError(t, err, "is not empty")
	for _, c := range []struct {
		backup contents
		want   string
	}{
		{contents{"a": ""}, "is not in"},
		{contents{"a": "", "z": ""}, "is not in"},
		{contents{"a": "", "m": "theirs"}, "has another value"},
	} {
		_, err := restore(t, into, encode(t, c.backup), true)
		wantError(t, err, c.want)
	}
	wantHeld(t, into, held)
}

// rereadFile calls during for each read of the second pass, which is the one that loads.
type rereadFile struct {
	data   []byte
	passes int
	during func(offset int64) error
}

func (f *rereadFile) ReadAt(into []byte, offset int64) (int, error) {
	if offset == 0 {
		f.passes++
	}
	if f.passes == 2 {
		if err := f.during(offset); err != nil {
			return 0, err
		}
	}
	return bytes.NewReader(f.data).ReadAt(into, offset)
}

func TestAnInterruptedRestoreResumes(t *testing.T) {
	into, want := emptyCluster(t, 3), bulky()
	file := &rereadFile{data: encode(t, want), during: func(offset int64) error {
		if offset > 12*blockBytes {
			return errors.New("the disk is gone")
		}
		return nil
	}}
	_, err := Restore(t.Context(), into, file, false, io.Discard)
	wantError(t, err, "--resume")
	_, err = restore(t, into, file.data, false)
	wantError(t, err, "is not empty")
	restored, err := restore(t, into, file.data, true)
	if err != nil || restored.Written == 0 || restored.Written == restored.Keys {
		t.Fatalf("got %+v, %v; want only the rest to be written", restored, err)
	}
	wantHeld(t, into, want)
	if restored, err = restore(t, into, file.data, true); err != nil || restored.Written != 0 {
		t.Fatalf("a finished restore resumed with %+v, %v", restored, err)
	}
}

func TestABackupThatChangesUnderARestoreIsNoticed(t *testing.T) {
	into, file := emptyCluster(t, 1), &rereadFile{data: encode(t, contents{"a": "1"})}
	file.during = func(int64) error { file.data = encode(t, contents{"a": "2"}); return nil }
	if _, err := Restore(t.Context(), into, file, false, io.Discard); !errors.Is(err, errChanged) {
		t.Fatalf("got %v", err)
	}
}
