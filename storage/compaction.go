package storage

import (
	"slices"
	"time"
)

const (
	// stepBytes is what one step copies on an idle journal: a few milliseconds' work.
	stepBytes = 128 << 10
	// syncEveryBytes bounds the new file's unsynced part, and so the pause at the swap.
	syncEveryBytes = 1 << 20
	// busySlack keeps a small file from being rewritten over and over.
	busySlack = 8 << 20
	// quietSlack leaves the reserve and some margin below the promised 16 MiB.
	quietSlack = 12 << 20
	// quietAfter is how long without removals shows that garbage has stopped coming.
	quietAfter = 2 * time.Second
	// retryAfter spaces out the attempts on a disk that is short of room.
	retryAfter = 5 * time.Second
	// replaceChunk bounds the versions in one transaction, since BuntDB keeps its largest buffer.
	replaceChunk = 4096
)

// compaction copies the live versions into a new file. BuntDB's own Shrink
// would hold up commits for a sync of the whole file, and panics on errors.
type compaction struct {
	target *dataFile
	// cursor is the last id copied. Up to it, target holds what the journal holds.
	cursor string
	// growth is the bytes added since the last step. Removals lie behind the cursor, and do not offset it.
	growth int64
}

// Compact does one small step of compaction, if any is due or under way, and
// reports whether more are left. Call it after each Commit. On a full disk it
// gives up and tries later; an error means that the journal has stopped.
func (j *Journal) Compact() (more bool, err error) {
	if j.stopped != nil {
		return false, j.stopped
	}
	if j.compaction == nil && !j.compactionDue() {
		return false, nil
	}
	defer j.measure()
	if err := j.compactStep(); err != nil {
		j.compactionFailed(err)
	}
	return j.compaction != nil, j.stopped
}

func (j *Journal) compactionDue() bool {
	live := j.data.live
	needed := live.stored + int64(len(j.state))
	limit := 2*needed + busySlack
	// The least garbage that is worth a rewrite, and that a rewrite surely removes.
	floor := needed + needed/32 + reserveBytes/4
	if j.data.size <= floor {
		return false
	}
	if j.full {
		limit = floor
	} else if time.Since(j.lastRemoval) >= quietAfter {
		// Small versions are mostly framing, so holding this bound under load
		// would mean copying everything for every few overwrites.
		limit = min(limit, 3*live.payload+quietSlack)
	}
	return j.data.size > limit && !time.Now().Before(j.retryAt) && j.freeBytes() > floor
}

func (j *Journal) compactStep() error {
	if j.compaction == nil {
		if err := j.startCompaction(); err != nil {
			return err
		}
	}
	c := j.compaction
	// Copying twice what commits add makes the cursor gain on them under any load.
	versions, last, err := j.data.versionsAfter(c.cursor, stepBytes+2*c.growth)
	if err != nil {
		return err
	}
	if last {
		return j.finishCompaction(change{add: versions, state: j.state})
	}
	c.cursor, c.growth = versions[len(versions)-1].id, 0
	if err := j.write(c.target, change{add: versions, partial: true}); err != nil {
		return err
	}
	if c.target.size-c.target.synced < syncEveryBytes {
		return nil
	}
	return j.sync(c.target)
}

func (j *Journal) startCompaction() error {
	if err := j.folder.remove(dataName + tempSuffix); err != nil {
		return err
	}
	target, err := createDataFile(j.folder.path(dataName+tempSuffix), j.data.salt)
	if err == nil {
		j.compaction = &compaction{target: target, cursor: string(versionTag)}
	}
	return err
}

// finishCompaction writes the new file's last batch, and puts it in the old one's place.
func (j *Journal) finishCompaction(last change) error {
	target := j.compaction.target
	if err := j.write(target, last); err != nil {
		return err
	}
	if err := j.sync(target); err != nil {
		return err
	}
	if err := j.folder.promote(dataName); err != nil {
		// Nobody knows which of the two files a crash would leave.
		return j.stop(err)
	}
	j.retire(j.data)
	j.data, j.compaction = target, nil
	return nil
}

// mirror repeats in the new file the part of a committed change that the cursor has passed.
func (j *Journal) mirror(committed change) {
	c := j.compaction
	if c == nil {
		return
	}
	for _, v := range committed.add {
		c.growth += setBytes(v.id, v.body)
	}
	passed := change{add: c.passed(committed.add), remove: c.passed(committed.remove), partial: true}
	if len(passed.add)+len(passed.remove) == 0 {
		return
	}
	if err := j.write(c.target, passed); err != nil {
		// The batch itself is durable, so only later calls hear of this.
		j.compactionFailed(err)
	}
}

func (c *compaction) passed(versions []Version) (passed []Version) {
	for _, v := range versions {
		if v.id <= c.cursor {
			passed = append(passed, v)
		}
	}
	return passed
}

func (j *Journal) compactionFailed(cause error) {
	j.dropCompaction()
	if !isShortage(cause) {
		_ = j.stop(cause)
	}
}

func (j *Journal) dropCompaction() {
	if j.compaction == nil {
		return
	}
	_ = j.folder.remove(dataName + tempSuffix) // The next compaction or Open tries again.
	j.retire(j.compaction.target)
	j.compaction, j.retryAt = nil, time.Now().Add(retryAfter)
}

// retire closes a file that has lost its name. Freeing its blocks can take long.
func (j *Journal) retire(d *dataFile) {
	j.retiring.Go(func() { _ = d.close() })
}

// replace commits c as the whole content of a new file.
func (j *Journal) replace(c change) error {
	j.dropCompaction()
	if err := j.startCompaction(); err != nil {
		return err
	}
	defer j.dropCompaction()
	for chunk := range slices.Chunk(c.add, replaceChunk) {
		if err := j.write(j.compaction.target, change{add: chunk, partial: true}); err != nil {
			return err
		}
	}
	if err := j.finishCompaction(change{remove: c.remove, state: c.state}); err != nil {
		return err
	}
	j.state = slices.Clone(c.state)
	return nil
}
