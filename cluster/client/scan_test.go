package client_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
)

func collect(t *testing.T, session *client.Session, options client.ScanOptions) (items []client.Item) {
	t.Helper()
	for item, err := range session.Scan(t.Context(), options) {
		must(t, err)
		items = append(items, item)
	}
	return items
}

func TestScan(t *testing.T) {
	cluster := clustertest.Start(t, clustertest.Options{Partitions: 4, NodesPerDatacenter: 2})
	east := dial(t, addressOf(t, cluster, "east-1"))
	// With the stable time still, only the session's own past can show its writes.
	cluster.StopNode("west-1")
	session := east.NewSession()
	var keys [][]byte
	for _, prefix := range []string{"\x00", "a", "a\xff", "b", "\xff", "\xff\xff"} {
		keys = append(append(keys, []byte(prefix)), numbered(prefix, 10)...)
	}
	slices.SortFunc(keys, bytes.Compare)
	fill(t, east, session, keys)

	t.Run("bounds", func(t *testing.T) {
		for _, bounds := range [][3]string{{}, {"\xff"}, {"\xff\xff"}, {"a\xff"}, {"\x00"}, {"none"}, {"", "a00003", "b"}, {"a", "a00008", "a\xff00002"}, {"", "b", "a"}} {
			var want, got []string
			for _, key := range keys {
				if key := string(key); strings.HasPrefix(key, bounds[0]) && key >= bounds[1] && (bounds[2] == "" || key < bounds[2]) {
					want = append(want, key)
				}
			}
			for _, item := range collect(t, session, client.ScanOptions{Prefix: []byte(bounds[0]), Start: []byte(bounds[1]), End: []byte(bounds[2]), KeysOnly: true, PageSize: 4}) {
				if got = append(got, string(item.Key)); item.Value != nil {
					t.Errorf("%q came with its value", item.Key)
				}
			}
			if !slices.Equal(got, want) {
				t.Errorf("%q: got %q, want %q", bounds, got, want)
			}
		}
	})

	t.Run("it can be left, and refuses bad options", func(t *testing.T) {
		for item, err := range session.Scan(t.Context(), client.ScanOptions{PageSize: 2}) {
			if err != nil || !bytes.Equal(item.Key, keys[0]) {
				t.Errorf("got %+v, %v", item, err)
			}
			break
		}
		var errs []error
		for _, err := range session.Scan(t.Context(), client.ScanOptions{PageSize: -1}) {
			errs = append(errs, err)
		}
		if len(errs) != 1 {
			t.Fatalf("got %v", errs)
		}
		wantErrors(t, errs[0], client.ErrInvalid)
	})

	t.Run("writes between pages are not seen", func(t *testing.T) {
		seen := 0
		for item, err := range session.Scan(t.Context(), client.ScanOptions{PageSize: 3}) {
			must(t, err)
			if seen == len(keys) || !bytes.Equal(item.Key, keys[seen]) || !bytes.Equal(item.Value, item.Key) {
				t.Fatalf("item %d is %q = %q", seen, item.Key, item.Value)
			}
			seen++
			switch ahead := keys[(seen+7)%len(keys)]; seen % 3 {
			case 0:
				must(t, session.Delete(t.Context(), ahead))
			case 1:
				must(t, session.Put(t.Context(), ahead, value))
			default:
				must(t, session.Put(t.Context(), append(bytes.Clone(ahead), '+'), value))
			}
		}
		if seen != len(keys) {
			t.Errorf("saw %d of %d keys", seen, len(keys))
		}
	})
}
