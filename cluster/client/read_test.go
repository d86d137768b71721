package client_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/messages"
)

// fill gives each key itself as its value, in one batch a partition.
func fill(t *testing.T, connection *client.Client, session *client.Session, keys [][]byte) {
	t.Helper()
	placement, batches := connection.Topology().Placement, map[int][]client.Change{}
	for _, key := range keys {
		batches[placement.PartitionOf(key)] = append(batches[placement.PartitionOf(key)], client.Change{Key: key, Value: key})
	}
	for _, changes := range batches {
		must(t, session.Batch(t.Context(), changes...))
	}
}

func numbered(prefix string, count int) (keys [][]byte) {
	for i := range count {
		keys = append(keys, fmt.Appendf(nil, "%s%05d", prefix, i))
	}
	return keys
}

func wantText(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want %q in it", err, text)
	}
}

func TestReadsOfManyKeys(t *testing.T) {
	cluster := clustertest.Start(t, clustertest.Options{Partitions: 4, NodesPerDatacenter: 2})
	east, west := dial(t, addressOf(t, cluster, "east-1")), dial(t, addressOf(t, cluster, "west-1"))
	ctx, session := t.Context(), east.NewSession()

	t.Run("10,000 keys come back in order", func(t *testing.T) {
		keys := numbered("many", messages.MaxKeys)
		fill(t, east, session, keys[1:])
		items, err := east.NewSession().Transaction(ctx, keys...)
		must(t, err)
		if len(items) != len(keys) || !reflect.DeepEqual(items[0], client.Item{Key: keys[0]}) {
			t.Fatalf("got %d items, the first %+v", len(items), items[0])
		}
		for i, item := range items[1:] {
			if !bytes.Equal(item.Key, keys[i+1]) || !bytes.Equal(item.Value, item.Key) || item.Origin != "east" || item.Time.IsZero() {
				t.Fatalf("item %d is %+v", i+1, item)
			}
		}
		_, err = session.Snapshot(ctx, append(keys, key)...)
		wantErrors(t, err, client.ErrTooLarge)
		eventually(t, "a snapshot in west shows two of them", func() bool {
			items, err := west.NewSession().Snapshot(ctx, keys[1], keys[2])
			must(t, err)
			return items[0].Found && items[1].Found
		})
	})

	t.Run("a reply over 16 MiB is refused", func(t *testing.T) {
		large := []byte("large")
		must(t, session.Put(ctx, large, make([]byte, messages.MaxValueBytes)))
		keys := slices.Repeat([][]byte{large}, 17)
		for _, read := range []func(context.Context, ...[]byte) ([]client.Item, error){session.Transaction, session.Snapshot} {
			eventually(t, "the read sees the value", func() bool {
				items, err := read(ctx, keys[:16]...)
				must(t, err)
				return len(items[15].Value) == messages.MaxValueBytes
			})
			_, err := read(ctx, keys...)
			wantErrors(t, err, client.ErrTooLarge)
			wantText(t, err, "read fewer keys")
		}
	})

	t.Run("a time reads the same everywhere", func(t *testing.T) {
		keys := numbered("then", 8)
		fill(t, east, session, keys[:4])
		fill(t, west, west.NewSession(), keys[4:])
		latest, err := west.NewSession().Transaction(ctx, keys[4:]...)
		must(t, err)
		earlier, err := session.Transaction(ctx, keys[:4]...)
		must(t, err)
		want := append(earlier, latest...)
		at := slices.MaxFunc(want, func(a, b client.Item) int { return a.Time.Compare(b.Time) }).Time
		for _, connection := range []*client.Client{east, west, east} {
			reader := connection.NewSession()
			got, err := reader.AsOf(ctx, at, keys...)
			if err != nil || !reflect.DeepEqual(got, want) {
				t.Fatalf("%s read %+v, %v; want %+v", connection.Datacenter(), got, err, want)
			}
			if scanned := collect(t, reader, client.ScanOptions{Prefix: []byte("then"), At: at, PageSize: 3}); !reflect.DeepEqual(scanned, want) {
				t.Fatalf("%s scanned %+v", connection.Datacenter(), scanned)
			}
			must(t, reader.Put(ctx, keys[0], []byte("later")))
		}
	})

	t.Run("a future time is waited for", func(t *testing.T) {
		// Further off than a node holds one request.
		_, err := session.AsOf(ctx, time.Now().Add(1200*time.Millisecond), key)
		must(t, err)
		wantNotStable(t, func(ctx context.Context) error {
			_, err := session.AsOf(ctx, time.Now().Add(time.Hour), key)
			return err
		})
	})

	t.Run("history spans pages", func(t *testing.T) {
		const versions = 5 // A page ends at 2 MiB.
		for i := range versions {
			must(t, session.Put(ctx, []byte("story"), bytes.Repeat([]byte{byte(i)}, messages.MaxValueBytes)))
		}
		must(t, session.Delete(ctx, []byte("story")))
		items, err := session.History(ctx, []byte("story"))
		must(t, err)
		if len(items) != versions+1 || items[0].Found || items[0].Origin != "east" {
			t.Fatalf("got %d versions", len(items))
		}
		for i, item := range items[1:] {
			if int(item.Value[0]) != versions-1-i || item.Time.After(items[i].Time) {
				t.Errorf("version %d holds %d, at %v", i+1, item.Value[0], item.Time)
			}
		}
	})

	t.Run("a batch is seen whole in another data centre", func(t *testing.T) {
		a, b := []byte("{pair}a"), []byte("{pair}b")
		for round := range 20 {
			a, b = b, a
			must(t, session.Batch(ctx, client.Change{Key: a, Value: []byte{byte(round)}}, client.Change{Key: b, Delete: true}))
			eventually(t, "west shows the batch", func() bool {
				items, err := west.NewSession().Transaction(ctx, a, b)
				must(t, err)
				if round > 0 && items[0].Found == items[1].Found {
					t.Fatalf("half a batch: %+v", items)
				}
				return items[0].Found
			})
		}
	})

	t.Run("a bad batch writes nothing", func(t *testing.T) {
		var spread []client.Change
		for _, key := range numbered("refused", 8) {
			spread = append(spread, client.Change{Key: key})
		}
		err := session.Batch(ctx, spread...)
		wantErrors(t, err, client.ErrInvalid, client.ErrNotApplied)
		wantText(t, err, "{tag}")
		wantErrors(t, session.Batch(ctx, spread[0], client.Change{Key: spread[0].Key, Value: value, Delete: true}), client.ErrInvalid)
		huge := client.Change{Key: spread[0].Key, Value: make([]byte, messages.MaxValueBytes)}
		wantErrors(t, session.Batch(ctx, slices.Repeat([]client.Change{huge}, 30)...), client.ErrTooLarge, client.ErrNotApplied)
		if got := collect(t, session, client.ScanOptions{Prefix: []byte("refused")}); len(got) != 0 {
			t.Errorf("%d keys were written", len(got))
		}
	})
}

// wantNotStable allows for a machine too busy to answer before a brief deadline.
func wantNotStable(t *testing.T, wait func(context.Context) error) {
	t.Helper()
	var err error
	eventually(t, "the node answers in time", func() bool {
		err = wait(briefly(t))
		return !errors.Is(err, client.ErrUnavailable)
	})
	wantErrors(t, err, client.ErrNotStable, context.DeadlineExceeded)
	wantText(t, err, "not yet stable")
}

func TestACollectedTimeNamesTheOldest(t *testing.T) {
	cluster := clustertest.Start(t, clustertest.Options{Configure: func(c *config.Cluster) { c.Retention = time.Millisecond }})
	session, at := dial(t, addressOf(t, cluster, "east-1")).NewSession(), time.Now()
	var err error
	eventually(t, "the time is collected", func() bool {
		_, err = session.AsOf(t.Context(), at, key)
		return err != nil
	})
	wantErrors(t, err, client.ErrTooOld)
	tooOld, ok := errors.AsType[*client.TooOldError](err)
	if !ok || !tooOld.Oldest.After(at) {
		t.Fatalf("got %v and %v for %v", err, tooOld, at)
	}
	wantText(t, err, tooOld.Error())
}
