package causal_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/actors/internal/causal"
	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

// holdReads delays the coordinator's questions to one partition. The function
// that it returns delivers them.
func (c *cluster) holdReads(s *server) (release func()) {
	var held []envelope
	c.drop = func(e envelope) bool {
		_, read := e.message.(*peer.ReadKeys)
		if read && e.to == s {
			held = append(held, e)
		}
		return read && e.to == s
	}
	return func() {
		c.drop, c.network = nil, append(c.network, held...)
		c.settle()
	}
}

// readerAhead returns a session whose time is ahead of partitions 1 and 2.
func readerAhead(c *cluster, lead time.Duration) *client {
	c.at("east", 0).skew = lead
	reader := c.client("east")
	reader.put("0/mine", "v")
	return reader
}

func TestRule6ALaterWriteCannotFallInsideTheSnapshot(t *testing.T) {
	for _, restart := range []bool{false, true} {
		needs(t, causal.ReadMovesClock, "cause effect", nothing+" effect", func(c *cluster) string {
			reader := readerAhead(c, 10*time.Second)
			release := c.holdReads(c.at("east", 2))
			read := reader.transaction("1/cause", "2/effect")
			if restart {
				c.at("east", 1).restart()
			}
			writer := c.client("east")
			writer.put("1/cause", "cause")
			writer.put("2/effect", "effect")
			release()
			return read.String()
		})
	}
}

func TestRule7AReadWaitsForUnsyncedWritesInItsSnapshot(t *testing.T) {
	needs(t, causal.ReadWaitsForUnsynced, "cause effect", nothing+" effect", func(c *cluster) string {
		reader, writer := readerAhead(c, 100*time.Millisecond), c.client("east")
		c.at("east", 1).diskHangs = true
		writer.put("1/cause", "cause")
		release := c.holdReads(c.at("east", 2))
		read := reader.transaction("1/cause", "2/effect")
		c.at("east", 1).diskHangs = false
		c.settle()
		writer.put("2/effect", "effect")
		release()
		return read.String()
	})
}

func TestRule8AReadSkipsALocalWriteWhoseRemoteCauseItLacks(t *testing.T) {
	needs(t, causal.SkipUnmetNeeds, "y-after-x z", "y-after-x "+nothing, func(c *cluster) string {
		// The reader's coordinator and z's partition have the old stable time.
		west := c.client("west")
		west.put("2/z", "z")
		west.put("1/x", "x")
		c.drop = func(e envelope) bool {
			_, report := e.message.(*peer.Report)
			return report && e.to.datacenter == "east"
		}
		c.run(moment)
		c.at("east", 1).receive(nil, &peer.Stable{Summary: &peer.Summary{Stable: west.session.DependencyTime}})
		a := c.client("east")
		a.put("1/y", "y-after-"+a.get("1/x"))
		c.run(tickInterval)
		return readerAhead(c, time.Millisecond).transaction("1/y", "2/z").String()
	})
}

// The execution in the paper's proof that a client cannot move and keep both
// availability and consistency. Here it gives up availability.
func TestRule9AMoveWaitsForTheSessionsPast(t *testing.T) {
	needs(t, causal.MoveWaits, "CODE_NOT_STABLE", "new old", func(c *cluster) string {
		writer, mover := c.client("east"), c.client("east")
		writer.put("0/k1", "old")
		c.run(moment)
		c.cut("east")
		writer.put("0/k1", "new")
		writer.put("1/k2", "new")
		seen := mover.get("1/k2")
		moved, move := mover.move("west")
		c.run(1100 * time.Millisecond)
		if move.String() != "ok" {
			return move.String()
		}
		return seen + " " + moved.get("0/k1")
	})
}

func TestAMoveEndsWhenTheLinkHeals(t *testing.T) {
	c := running(0)
	c.cut("east")
	east := c.client("east")
	east.put("1/k", "v")
	moved, move := east.move("west")
	_, staying := east.move("east")
	c.run(moment)
	expect(t, move.String()+" "+staying.String(), waiting+" ok")
	c.drop = nil
	c.run(moment)
	expect(t, move.String()+" "+moved.get("1/k"), "ok v")
}

func TestReadsOfManyKeysAnswerAtOnceWhileCutOff(t *testing.T) {
	c := running(0)
	writer := c.client("east")
	writer.put("1/a", "old")
	c.run(moment)
	c.cut("east")
	c.run(moment)
	c.at("east", 2).skew = time.Second
	writer.put("1/a", "new")
	writer.put("2/b", "new")
	expect(t, writer.transaction("1/a", "2/b").String(), "new new")
	expect(t, writer.read(&messages.Read{Mode: messages.ReadMode_READ_MODE_SNAPSHOT}, "1/a", "2/b").String(), "old "+nothing)

	// A stranger's transaction holds them too, at the price of a second round.
	rounds := 0
	c.drop = func(e envelope) bool {
		if _, read := e.message.(*peer.ReadKeys); read && e.to.partition == 2 {
			rounds++
		}
		return false
	}
	expect(t, fmt.Sprint(c.client("east").transaction("1/a", "2/b"), " in ", rounds), "new new in 2")
}

func asOf(at hlc.Timestamp) *messages.Read {
	return &messages.Read{Mode: messages.ReadMode_READ_MODE_AS_OF, At: uint64(at), WaitMillis: 1000}
}

func TestAReadAsOfATimeIsTheSameEverywhere(t *testing.T) {
	c := running(0)
	east, west := c.client("east"), c.client("west")
	east.put("0/a", "1")
	west.put("1/b", "1")
	c.now += time.Millisecond
	then := beginning.Add(c.now)
	early := east.read(asOf(then), "0/a", "1/b")
	expect(t, early.String(), waiting)
	c.run(moment)
	east.delete("0/a")
	west.put("1/b", "2")
	c.run(moment)
	expect(t, early.String()+", "+west.read(asOf(then), "0/a", "1/b").String(), "1 1, 1 1")
	expect(t, east.askPartition(east.owner("1/b"), &messages.History{Key: []byte("1/b")}).String(), "2 1")

	c.run(c.config.Retention + time.Second)
	late := west.read(asOf(then), "0/a", "1/b")
	expect(t, late.String(), "CODE_TOO_OLD")
	oldest := hlc.Timestamp(late.answer.(*messages.Failure).OldestTime)
	expect(t, west.read(asOf(oldest), "0/a", "1/b").String(), nothing+" 2")
}

func (c *client) scanPage(cursor *messages.ScanCursor) (string, *messages.ScanCursor) {
	call := c.coordinate(&messages.Scan{Session: c.past(), Limit: 2, Cursor: cursor})
	reply, _ := call.answer.(*messages.ScanReply)
	return call.String(), reply.GetCursor()
}

func TestAScanKeepsItsSnapshotUntilItIsAbandoned(t *testing.T) {
	c := brief(3, "east", "west")
	east := c.client("east")
	keys := []string{"2/e", "0/a", "1/c", "0/b", "1/d"}
	for _, key := range keys {
		east.put(key, key[2:])
	}
	first, cursor := east.scanPage(nil)
	for _, key := range keys {
		east.put(key, "new")
	}
	c.run(5 * time.Second)
	second, cursor := east.scanPage(cursor)
	expect(t, first+" "+second, "a b c d")
	c.run(35 * time.Second)
	last, _ := east.scanPage(cursor)
	expect(t, last, "CODE_TOO_OLD")
}

func TestABatchIsWholeOrAbsentEverywhere(t *testing.T) {
	c := running(0)
	east, batch := c.client("east"), &messages.Batch{}
	// Far more than one span's worth, so that a cut inside it would show.
	for i := range 12 {
		batch.Changes = append(batch.Changes, &messages.Change{Key: fmt.Append(nil, "1/", i), Value: []byte(strings.Repeat("v", 100_000))})
	}
	c.drop = func(e envelope) bool {
		if span, ok := e.message.(*peer.Replicate); ok && len(span.Versions)%12 != 0 {
			t.Errorf("a span holds %d versions of the batch", len(span.Versions))
		}
		return false
	}
	expect(t, east.askPartition(c.at("east", 1), batch).String(), "ok")
	c.run(moment)
	if got := c.client("west").transaction("1/0", "1/11").String(); len(got) != 200_001 {
		t.Fatalf("west read %.30q", got)
	}
	batch.Changes[5].Key = []byte("2/elsewhere")
	refused := east.askPartition(c.at("east", 1), batch)
	if failure, ok := refused.answer.(*messages.Failure); !ok || !strings.Contains(failure.Message, "{tag}") {
		t.Fatalf("got %v", refused.answer)
	}
}

func TestAMoveOutlivesARestartWhileCutOff(t *testing.T) {
	c := brief(1, "east", "west")
	west := c.client("west")
	west.put("0/k", "v")
	c.run(4 * tickInterval)
	_, move := west.move("east")
	expect(t, move.String(), "ok")
	c.cut("east")
	c.at("east", 0).restart()
	c.run(moment)
	expect(t, c.client("east").get("0/k"), "v")
}
