package causal

import (
	"bytes"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

// scan reads one page. The cursor carries the snapshot, so the coordinator
// keeps nothing between pages and any node of the data centre can go on.
func (c *Coordinator) scan(j *job, m *messages.Scan) {
	switch cursor := m.Cursor; {
	case max(len(m.Prefix), len(m.Start), len(m.End), len(cursor.GetNextKey())) > messages.MaxKeyBytes+1:
		c.refused(j, messages.Fail(0, messages.Code_CODE_TOO_LARGE, "a bound of the scan is longer than any key; use at most %d bytes", messages.MaxKeyBytes))
	case cursor == nil:
		pin := c.world.Random()
		c.choose(j, m.Session, m.Mode, m.At, m.WaitMillis, c.everyPartition(), func(snapshot *peer.Snapshot) {
			c.scanPage(j, m, &messages.ScanCursor{RemoteTime: snapshot.Remote, LocalTime: snapshot.Local, Pin: pin, Datacenter: c.config.Datacenter})
		})
	case cursor.Datacenter != c.config.Datacenter:
		c.refused(j, messages.Fail(0, messages.Code_CODE_WRONG_DATACENTER, "the scan began in data centre %.64q and this is %q; go on there, or start again", cursor.Datacenter, c.config.Datacenter))
	case !c.refused(j, c.config.checkHome(0, m.Session)):
		c.scanPage(j, m, cursor)
	}
}

func (c *Coordinator) scanPage(j *job, m *messages.Scan, cursor *messages.ScanCursor) {
	start := slices.MaxFunc([][]byte{m.Prefix, m.Start, cursor.NextKey}, bytes.Compare)
	end := lesserEnd(m.End, prefixEnd(m.Prefix))
	partitions, limit := c.everyPartition(), pageLimit(m.Limit)
	snapshot := &peer.Snapshot{Remote: cursor.RemoteTime, Local: max(cursor.LocalTime, cursor.RemoteTime)}
	c.ask(j, partitions, 0, func(id uint64, _ int) proto.Message {
		return &peer.ScanKeys{Id: id, Snapshot: snapshot, Start: start, End: end, KeysOnly: m.KeysOnly, Pin: cursor.Pin,
			Limit: uint32(shareOf(limit, len(partitions))), MaxBytes: uint32(2 * pageBytes / len(partitions))}
	}, func(answers []messages.Correlated) {
		items, next, newest := mergePage(answers, limit)
		reply := &messages.ScanReply{Id: j.id, Items: items}
		reply.Session = c.config.session(hlc.Timestamp(max(newest, m.Session.GetDependencyTime())), hlc.Timestamp(max(snapshot.Remote, m.Session.GetStableTime())))
		if len(next) > 0 {
			reply.Cursor = proto.CloneOf(cursor)
			reply.Cursor.NextKey = next
		} else {
			for _, partition := range partitions {
				c.world.ToPartition(partition, &peer.Unpin{Pin: cursor.Pin})
			}
		}
		c.world.Reply(j.to, reply)
	})
}

// mergePage returns the keys below the first that some partition has not looked at.
func mergePage(answers []messages.Correlated, limit int) (items []*messages.Item, next []byte, newest uint64) {
	for _, answer := range answers {
		reply := answer.(*peer.ScanKeysReply)
		items, next, newest = append(items, reply.Items...), lesserEnd(next, reply.NextKey), max(newest, reply.Newest)
	}
	slices.SortFunc(items, func(a, b *messages.Item) int { return bytes.Compare(a.Key, b.Key) })
	size := 0
	for i, item := range items {
		if len(next) > 0 && bytes.Compare(item.Key, next) >= 0 {
			return items[:i], next, newest
		}
		if i == limit || size >= pageBytes {
			return items[:i], item.Key, newest
		}
		size += len(item.Key) + len(item.Value)
	}
	return items, next, newest
}

// lesserEnd compares two ends of ranges, of which an empty one is no end at all.
func lesserEnd(a, b []byte) []byte {
	if len(a) == 0 || len(b) > 0 && bytes.Compare(b, a) < 0 {
		return b
	}
	return a
}

// prefixEnd returns the least key above all that have prefix, or nil if there is none.
func prefixEnd(prefix []byte) []byte {
	for i := len(prefix) - 1; i >= 0; i-- {
		if prefix[i] != 0xff {
			return append(prefix[:i:i], prefix[i]+1)
		}
	}
	return nil
}
