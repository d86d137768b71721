package causal

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/messages/peer"
)

// keyRead is a Read with its keys sorted out by partition.
type keyRead struct {
	job        *job
	request    *messages.Read
	partitions []int
	// keys holds the keys of each of partitions, and slots each key's place in partitions.
	keys  [][][]byte
	slots []int
}

// read runs a GET-ROTX, a GET-SNAPSHOT or a read as of a time.
func (c *Coordinator) read(j *job, m *messages.Read) {
	if c.refused(j, checkReadSize(0, m.Keys)) {
		return
	}
	r := &keyRead{job: j, request: m, slots: make([]int, len(m.Keys))}
	for i, key := range m.Keys {
		partition := c.config.Placement.PartitionOf(key)
		slot := slices.Index(r.partitions, partition)
		if slot < 0 {
			slot, r.partitions, r.keys = len(r.partitions), append(r.partitions, partition), append(r.keys, nil)
		}
		r.keys[slot], r.slots[i] = append(r.keys[slot], key), slot
	}
	c.choose(j, m.Session, m.Mode, m.At, m.WaitMillis, nil, func(snapshot *peer.Snapshot) {
		// After a probe of every partition, the first snapshot misses nothing.
		c.readAt(r, snapshot, m.Mode == messages.ReadMode_READ_MODE_TRANSACTION && j.attempts == 0)
	})
}

// readAt reads every key at snapshot. With mayRepeat, if a partition skipped a
// version that a GET would show, it reads once more at the largest pair that it
// heard, and so holds every write acknowledged before the read began.
func (c *Coordinator) readAt(r *keyRead, snapshot *peer.Snapshot, mayRepeat bool) {
	c.ask(r.job, r.partitions, 0, func(id uint64, slot int) proto.Message {
		return &peer.ReadKeys{Id: id, Snapshot: snapshot, Keys: r.keys[slot]}
	}, func(answers []messages.Correlated) {
		var stable, skipped uint64
		for _, answer := range answers {
			reply := answer.(*peer.ReadKeysReply)
			stable, skipped = max(stable, reply.Stable), max(skipped, reply.Skipped)
		}
		if mayRepeat && skipped != 0 {
			c.readAt(r, &peer.Snapshot{Remote: stable, Local: max(snapshot.Local, skipped, stable)}, false)
		} else {
			c.finishRead(r, snapshot, answers)
		}
	})
}

func (c *Coordinator) finishRead(r *keyRead, snapshot *peer.Snapshot, answers []messages.Correlated) {
	items, taken := make([]*messages.Item, len(r.slots)), make([]int, len(answers))
	newest, bytes := r.request.Session.GetDependencyTime(), 0
	for i, slot := range r.slots {
		items[i] = answers[slot].(*peer.ReadKeysReply).Items[taken[slot]]
		taken[slot]++
		newest, bytes = max(newest, items[i].Time), bytes+len(items[i].Value)
	}
	if !c.refused(r.job, checkReplySize(0, bytes)) {
		session := c.config.session(hlc.Timestamp(newest), hlc.Timestamp(max(snapshot.Remote, r.request.Session.GetStableTime())))
		c.world.Reply(r.job.to, &messages.ReadReply{Id: r.job.id, Session: session, Items: items})
	}
}
