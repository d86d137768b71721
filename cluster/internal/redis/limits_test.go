package redis

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
)

var largestValue = strings.Repeat("v", messages.MaxValueBytes)

func TestEachLimitIsReachedAndNotPassed(t *testing.T) {
	w := dial(t, serve(t, realOptions(t), defaultLimits))
	longestKey := strings.Repeat("a", messages.MaxKeyBytes)
	w.send(encode("SET", longestKey, largestValue)+encode("GET", longestKey)).expect("+OK", largestValue)
	w.send(encode("SET", longestKey+"a", "v")).expect("-ERR the key has 4097 bytes...")

	// The refusal comes before the value does.
	w.send("*3\r\n$3\r\nSET\r\n$1\r\na\r\n$1048577\r\n").expect("-ERR an argument has 1048577 bytes...")
	w.send(largestValue + "v\r\nGET a\r\n").expect("nil")

	mset, keys := []string{"MSET"}, []string{"EXISTS"}
	for i := range messages.MaxKeys {
		mset, keys = append(mset, fmt.Sprint(i), "v"), append(keys, fmt.Sprint(i))
	}
	w.send(encode(mset...)+encode(keys...)+encode("DBSIZE")).expect("+OK", ":10000", ":10001")
	w.send(encode(append(mset, "a", "v")...)).expect("-ERR the command has 20003 arguments...")
	w.send(encode(append(keys, "a")...)).expect("-ERR the command has 10001 keys...")

	full := append([]string{"MSET"}, slices.Repeat([]string{"b", largestValue[1:]}, 16)...)
	w.send(encode(full...)).expect("+OK")
	w.send(encode(append(full, "a", "")...)+encode("GET", "a")).expect("-ERR the command is over the limit...", "nil")
	w.pipe("MGET" + strings.Repeat(" b", 17)).expect("-ERR the values come to...")
	// As one transaction these would be too large as well.
	w.send(strings.Repeat("STRLEN b\r\n", 20)).expect(slices.Repeat([]string{":1048575"}, 20)...)
}

func TestTheConnectionLimit(t *testing.T) {
	bounds := defaultLimits
	bounds.connections = 1
	s := serve(t, baseOptions(), bounds)
	first := dial(t, s)
	first.pipe("PING").expect("+PONG")
	dial(t, s).expect("-ERR max number of clients reached", "closed")
	must(t, first.Close())
	eventually(t, "the connection is gone", func() bool { return s.Stats().Connections == 0 })
	dial(t, s).pipe("PING").expect("+PONG")
}

func TestOverloadIsRetryableAndBounded(t *testing.T) {
	bounds := defaultLimits
	bounds.requestBytes, bounds.answerBytes = 4<<20, 1<<10
	s := serve(t, realOptions(t), bounds)
	command := encode("SET", "a", largestValue)
	var hoarders []*wire
	for i := range int64(2) {
		hoarders = append(hoarders, dial(t, s).send(command[:len(command)-1]))
		eventually(t, "the command is held", func() bool { return s.Stats().RequestBytes > (i+1)*messages.MaxValueBytes })
	}
	for range 4 {
		dial(t, s).send(command+encode("SET", "b", "behind")).expect("-TRYAGAIN the node holds too many large commands...", "-TRYAGAIN not applied...", "closed")
		if held := s.Stats().RequestBytes; held > bounds.requestBytes {
			t.Fatalf("the server holds %d bytes", held)
		}
	}
	modest := dial(t, s)
	modest.send(encode("SET", "a"+strings.Repeat("k", 2000), largestValue[:30_000])+"GET b\r\nKEYS *\r\n").expect("+OK", "nil", "-TRYAGAIN the node holds too many large replies...")
	hoarders[0].send("\n").expect("+OK")
	eventually(t, "its room is free", func() bool { return s.Stats().RequestBytes < 2*messages.MaxValueBytes })
	modest.send(command).expect("+OK")
}

// sendAllThenRead pipelines more, both ways, than the sockets' buffers hold.
func sendAllThenRead(w *wire) {
	const count = 2000
	text := largestValue[:10_000]
	w.send(strings.Repeat(encode("ECHO", text), count)).expect(slices.Repeat([]string{text}, count)...)
}

func TestAClientMaySendAWholePipelineBeforeItReads(t *testing.T) {
	sendAllThenRead(dial(t, serve(t, baseOptions(), defaultLimits)))
}

func TestSlowAndSilentClientsAreBoundedThenDropped(t *testing.T) {
	options := realOptions(t)
	dial(t, serve(t, options, defaultLimits)).send(encode("SET", "a", largestValue)).expect("+OK")
	bounds := defaultLimits
	bounds.connectionUnreadBytes, bounds.stall = 4<<20, 500*time.Millisecond
	s := serve(t, options, bounds)
	healthy := dial(t, s)
	deaf := dial(t, s).send(strings.Repeat("GET a\r\n", 1000))
	silent := dial(t, s).send(encode("SET", "b", largestValue)[:50_000])
	eventually(t, "both are dropped", func() bool {
		healthy.pipe("STRLEN a").expect(":1048576")
		stats := s.Stats()
		if stats.ReplyBytes > bounds.connectionUnreadBytes {
			t.Fatalf("the server holds %d bytes of replies", stats.ReplyBytes)
		}
		return stats.Accepted == 3 && stats.Connections == 1
	})
	silent.expect("closed")
	if got, _ := io.Copy(io.Discard, deaf); got == 0 || got >= 1000*messages.MaxValueBytes {
		t.Errorf("the client that did not read was sent %d bytes", got)
	}
}
