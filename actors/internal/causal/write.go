package causal

import (
	"bytes"
	"slices"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
	"github.com/gentlerain-db/gentlerain/storage"
)

// write stamps changes and adds them to the open batch. It waits for no clock.
func (p *Partition) write(from Caller, id uint64, session *messages.Session, changes []*messages.Change) {
	if p.refused(from, p.admit(id, session)) || p.refused(from, p.checkChanges(id, changes)) {
		return
	}
	// Whoever reads this write must get a stable time that shows its causes (rule 1).
	needs := max(p.stable, hlc.Timestamp(session.GetStableTime()))
	if p.config.follows(PutCarriesStableTime) {
		p.stable = needs
	}
	reply := &messages.WriteReply{Id: id}
	now, stamp := p.world.Now(), hlc.Timestamp(session.GetDependencyTime())
	for len(changes) > 0 {
		size := 1
		for size < len(changes) && !changes[size].StartsGroup {
			size++
		}
		if p.config.PhysicalClock {
			stamp = p.physicalStamp(now)
		} else {
			stamp = p.clock.Next(now, max(stamp, needs))
		}
		reply.Existed = p.appendExisted(reply.Existed, changes[:size])
		p.addGroup(changes[:size], storage.Stamp{Time: stamp, Needs: needs, Origin: p.config.Datacenter})
		changes = changes[size:]
	}
	reply.Time, reply.Session = uint64(stamp), p.config.session(stamp, needs)
	p.open.writes = append(p.open.writes, heldWrite{from, reply})
}

func (p *Partition) checkChanges(id uint64, changes []*messages.Change) *messages.Failure {
	if len(changes) == 0 {
		return messages.Fail(id, messages.Code_CODE_INVALID, "the batch is empty; give it a put or a delete")
	}
	size, grows := 0, false
	for _, change := range changes {
		if failure := p.checkEntry(id, change.Key, change.Value); failure != nil {
			return failure
		}
		if change.Delete && len(change.Value) > 0 {
			return messages.Fail(id, messages.Code_CODE_INVALID, "the deletion of %.64q has a value; leave it out", change.Key)
		}
		size += len(change.Key) + len(change.Value)
		grows = grows || !change.Delete
	}
	switch {
	case len(changes) > messages.MaxKeys || size > messages.MaxPayloadBytes:
		return messages.Fail(id, messages.Code_CODE_TOO_LARGE, "the batch has %d changes and %d bytes, and the limits are %d and %d; split it",
			len(changes), size, messages.MaxKeys, messages.MaxPayloadBytes)
	case p.open.bytes >= maxOpenBytes || len(p.open.writes) >= maxWaiters:
		return p.overloaded(id)
	case grows && p.diskIsFull():
		return p.diskFull(id)
	case grows && p.memoryIsFull():
		return messages.Fail(id, messages.Code_CODE_OUT_OF_MEMORY, "%s", p.outOfMemory())
	}
	return nil
}

// addGroup gives changes one timestamp, which makes them atomic everywhere: no
// view, span or batch ever divides a timestamp.
func (p *Partition) addGroup(changes []*messages.Change, stamp storage.Stamp) {
	if len(changes) > 1 {
		changes = slices.Clone(changes)
		slices.SortStableFunc(changes, func(a, b *messages.Change) int { return bytes.Compare(a.Key, b.Key) })
	}
	for i, change := range changes {
		if i+1 == len(changes) || !bytes.Equal(change.Key, changes[i+1].Key) {
			stamp.Deleted = change.Delete
			p.open.add(storage.NewVersion(change.Key, change.Value, stamp))
		}
	}
	if p.open.firstStamp == 0 {
		p.open.firstStamp = stamp.Time
	}
}

// appendExisted appends, for each deletion in a group, whether its key had a value.
func (p *Partition) appendExisted(existed []bool, group []*messages.Change) []bool {
	if !slices.ContainsFunc(group, (*messages.Change).GetDelete) {
		return existed
	}
	inGroup := map[string]bool{}
	for _, change := range group {
		key := stringOf(change.Key)
		if change.Delete {
			had, known := inGroup[key]
			existed = append(existed, had || !known && p.hasValue(key))
		}
		inGroup[key] = !change.Delete
	}
	return existed
}

// hasValue looks at unsynced writes too. The answer travels with a later write,
// so it is sent only if they were synced.
func (p *Partition) hasValue(key string) bool {
	v := p.open.lastWrite(key, p.config.Datacenter)
	if !v.Exists() {
		v = p.flight.lastWrite(key, p.config.Datacenter)
	}
	if !v.Exists() {
		v = p.index.Find(key, p.latest())
	}
	return v.Exists() && !v.Deleted()
}
