package tests

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
)

// feedUntil reads at most limit events, or up to the key "end", and returns their cursors.
func feedUntil(ctx context.Context, t *testing.T, c *client.Client, options client.WatchOptions, limit int) (cursors []string, ended bool) {
	for page, err := range c.NewSession().Watch(ctx, options) {
		must(t, err)
		for _, event := range page.Events {
			if cursors, ended = append(cursors, event.Cursor), string(event.Key) == "end"; ended || len(cursors) == limit {
				return cursors, ended
			}
		}
	}
	return cursors, false
}

func TestAFeedIsTheSameEverywhereAndResumesAcrossRestarts(t *testing.T) {
	// The feed is read again from the beginning, which the default retention keeps.
	c, began := clustertest.Start(t, clustertest.Options{Datacenters: []string{"east", "west"}}), time.Now()
	ctx, cancel := context.WithTimeout(t.Context(), 2*patience)
	defer cancel()
	clients := clientsOf(c, "east", "west")
	load := startWorkload(t, 3, clients...)
	load.advance(300)

	var resumed []string
	options := client.WatchOptions{Since: began}
	for turn, ended := 0, false; !ended; turn++ {
		switch {
		case turn == 2:
			c.StopNode("west-1")
			c.StartNode("west-1")
		case turn == 6:
			load.finish()
			must(t, clients[0].NewSession().Put(ctx, []byte("end"), nil))
		case turn < 6:
			c.Crash("east-1", []string{"coordinator", "partition/1"}[turn%2])
		}
		if turn < 6 {
			load.advance(200)
		}
		var part []string
		part, ended = feedUntil(ctx, t, clients[turn%2], options, 17)
		resumed = append(resumed, part...)
		options = client.WatchOptions{Cursor: part[len(part)-1]}
	}
	for _, connected := range clients {
		if whole, _ := feedUntil(ctx, t, connected, client.WatchOptions{Since: began}, -1); !slices.Equal(whole, resumed) {
			t.Errorf("%s shows %d changes at one go, and %d others were shown in parts", connected.Datacenter(), len(whole), len(resumed))
		}
	}
}

func TestExistingKeysAndLaterChangesMeetWithoutGapOrRepeat(t *testing.T) {
	const keys = 2500
	east := startCluster(t, "east").Client("east")
	writer, written := east.NewSession(), 0
	write := func(count int) {
		changes := make([]client.Change, count)
		for i := range changes {
			changes[i].Key = fmt.Appendf(nil, "{k}%d", written+i)
		}
		must(t, writer.Batch(t.Context(), changes...))
		written += count
	}
	write(keys / 2)
	write(keys / 2)
	seen, existing := map[string]bool{}, 0
	for page, err := range east.NewSession().Watch(t.Context(), client.WatchOptions{Existing: true, Since: time.Now()}) {
		must(t, err)
		for _, event := range page.Events {
			if seen[string(event.Key)] {
				t.Fatalf("%s came twice", event.Key)
			}
			if seen[string(event.Key)] = true; event.Cursor == "" {
				existing++
			}
		}
		if written < keys+50 {
			write(10)
		} else if len(seen) == written {
			break
		}
	}
	if existing < keys/2 || existing > keys {
		t.Errorf("%d keys came as existing ones", existing)
	}
}
