package causal_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

// brief returns a running cluster that keeps history for 100 ms.
func brief(partitions int, datacenters ...string) *cluster {
	c := newCluster(0, partitions, datacenters...)
	c.config.Retention = 100 * time.Millisecond
	for _, s := range c.servers {
		s.restart()
	}
	c.run(startUp)
	return c
}

func (c *cluster) storedVersions() string {
	total := 0
	for _, s := range c.servers {
		total += len(s.disk.versions)
	}
	return fmt.Sprint(total)
}

func TestADeletedKeyStaysDeletedThroughOutageResendAndRestart(t *testing.T) {
	c := brief(2, "east", "west", "north")
	var old []envelope
	c.drop = func(e envelope) bool {
		if span, ok := e.message.(*peer.Replicate); ok && len(span.Versions) > 0 {
			old = append(old, e)
		}
		return false
	}
	c.client("north").put("0/k", "v")
	c.run(moment)

	c.cut("north")
	c.client("east").delete("0/k")
	c.run(5 * time.Second)
	expect(t, c.storedVersions(), "5") // The tombstone waits for north.
	c.drop = nil
	c.run(2 * time.Second)
	expect(t, c.storedVersions(), "0")

	for _, s := range c.servers {
		s.restart()
	}
	c.run(moment)
	c.network = append(c.network, old...)
	c.run(time.Second)
	expect(t, c.client("east").get("0/k")+c.client("west").get("0/k")+c.client("north").get("0/k"), nothing+nothing+nothing)
	expect(t, fmt.Sprint(len(old), " ", c.storedVersions()), "2 0")
}

func TestAMissFollowsTheCollectedDeletion(t *testing.T) {
	c := brief(2, "east", "west")
	writer, reader := c.client("east"), c.client("west")
	writer.delete("0/k")
	c.run(2 * time.Second)
	expect(t, c.storedVersions()+reader.get("0/k"), "0"+nothing)
	if reader.session.DependencyTime < writer.session.DependencyTime {
		t.Fatal("the reader's time is below the deletion that it saw")
	}
}

func TestNearMaxMemoryHistoryGoesFirstAndThenWrites(t *testing.T) {
	c := running(0)
	east, value := c.client("east"), strings.Repeat("v", 10_000)
	c.at("east", 0).maxMemory = 1 << 20
	// Three times the limit, well within the retention of a minute.
	for range 300 {
		expect(t, east.put("0/k", value).String(), "ok")
		c.run(moment)
	}

	c.cut("west")
	c.run(3 * time.Second)
	write := east.put("0/k", value)
	for i := 0; i < 200 && write.String() == "ok"; i++ {
		write = east.put("0/k", value)
	}
	expect(t, write.String(), "CODE_OUT_OF_MEMORY")
	if message := write.answer.(*messages.Failure).Message; !strings.Contains(message, "data centre west") {
		t.Fatal(message)
	}
	expect(t, east.get("0/k")+east.delete("0/other").String(), value+"ok")

	c.drop = nil
	c.client("west").put("0/remote", "v")
	c.run(2 * time.Second)
	expect(t, east.get("0/remote")+east.put("0/k", value).String(), "vok")
}
