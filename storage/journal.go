package storage

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// Options says which folder a [Journal] keeps, and for whom.
type Options struct {
	// Dir is one partition's folder. It is created if absent.
	Dir string
	// Identity must be the one that the folder was made with.
	Identity Identity
	// BeforeWrite, if set, runs before each write after Open. Its error stands for
	// the write's own, so syscall.ENOSPC is a full disk. It is for tests, and may block.
	BeforeWrite func() error
	// BeforeSync is like BeforeWrite, for each sync.
	BeforeSync func() error
}

// Journal keeps one partition's versions durable. Apart from DiskBytes, its
// methods are for one goroutine at a time.
type Journal struct {
	opts   Options
	folder *folder
	data   *dataFile
	state  []byte
	// stopped is why nothing more can be written, for good.
	stopped error
	// full is set from the moment the reserve is given up until it is made again.
	full bool

	compaction  *compaction
	lastRemoval time.Time
	retryAt     time.Time
	// retiring waits for the files that are being closed in the background.
	retiring  sync.WaitGroup
	diskBytes atomic.Int64
}

// Open locks and verifies a folder, and passes each stored version to each, in
// time order. It returns the last committed [Batch.State], or nil if there is none.
func Open(opts Options, each func(Version)) (j *Journal, state []byte, err error) {
	folder, err := openFolder(opts.Dir)
	if err != nil {
		return nil, nil, err
	}
	j = &Journal{folder: folder}
	loaded := false
	defer func(opening *Journal) {
		// Also if each panics: a restarted actor must find the folder unlocked.
		if !loaded {
			_ = opening.Close()
		}
	}(j)
	if err := j.load(opts.Identity, each); err != nil {
		return nil, nil, err
	}
	j.full = isDiskFull(j.makeReserve(reserveBytes))
	j.opts, loaded = opts, true
	j.measure()
	return j, slices.Clone(j.state), nil
}

func (j *Journal) load(id Identity, each func(Version)) error {
	salt, found, err := readIdentity(j.folder.dir, id)
	if err != nil {
		return err
	}
	if !found {
		if err := j.create(id); err != nil {
			return fmt.Errorf("cannot set up the data folder: %w; check its permissions and free space", err)
		}
		return nil
	}
	if j.data, err = openDataFile(j.folder.path(dataName), salt); err != nil {
		return err
	}
	if j.state, err = j.data.load(each); err != nil {
		return err
	}
	if err := j.folder.remove(dataName + tempSuffix); err != nil {
		return err
	}
	// A killed process may have renamed a file without syncing the folder.
	return j.folder.handle.Sync()
}

// create writes the identity last, so that it vouches for the data file.
func (j *Journal) create(id Identity) (err error) {
	if err := j.folder.handle.Chmod(0o700); err != nil {
		return err
	}
	if err := j.folder.remove(dataName); err != nil {
		return err
	}
	salt := rand.Uint64()
	if j.data, err = createDataFile(j.folder.path(dataName), salt); err != nil {
		return err
	}
	if err := j.data.write(change{}); err != nil {
		return err
	}
	if err := errors.Join(j.data.sync(), j.folder.handle.Sync()); err != nil {
		return err
	}
	return writeIdentity(j.folder, id, salt)
}

// Commit returns once b is durable. A nil b.State keeps the state as it is,
// unless b.Replace is set. After [ErrDiskFull] nothing of b is applied, and the
// journal goes on. After any other error, b's fate is unknown and every later
// call fails too.
func (j *Journal) Commit(b *Batch) error {
	if j.stopped != nil {
		return j.stopped
	}
	defer j.measure()
	// Removals, tombstones and state may use the reserve: they keep reads going and win back room.
	needsRoom := slices.ContainsFunc(b.Add, func(v Version) bool { return !v.Deleted() })
	if j.full && needsRoom {
		if err := j.regainReserve(); err != nil {
			return j.refuse(err)
		}
	}
	err := j.commit(b)
	if j.lacksRoom(err) {
		j.releaseRoom()
		if !needsRoom {
			err = j.commit(b)
		}
	}
	switch {
	case err == nil:
		return nil
	case j.lacksRoom(err):
		return j.refuse(err)
	default:
		return j.stop(err)
	}
}

func (j *Journal) commit(b *Batch) error {
	undo, err := j.setAside(b.SetAside)
	if err == nil {
		c := change{add: b.Add, remove: b.Remove, state: b.State}
		if len(b.SetAside) > 0 {
			c.remove = slices.Concat(b.Remove, b.SetAside)
		}
		if b.Replace {
			err = j.replace(c)
		} else {
			err = j.append(c)
		}
	}
	if j.lacksRoom(err) {
		undo()
	}
	return err
}

func (j *Journal) append(c change) error {
	if err := j.write(j.data, c); err != nil {
		// What BuntDB cut off after a short write must not come back behind a later batch.
		if isDiskFull(err) {
			if err := j.syncCommitted(); err != nil {
				return err
			}
		}
		return err
	}
	if err := j.syncCommitted(); err != nil {
		return err
	}
	if c.state != nil {
		j.state = append([]byte{}, c.state...)
	}
	if len(c.remove) > 0 {
		j.lastRemoval = time.Now()
	}
	j.mirror(c)
	return nil
}

func (j *Journal) syncCommitted() error {
	if err := j.sync(j.data); err != nil {
		// The kernel may now call pages clean that never reached the disk, and the
		// next Open would trust them. If this fails too, nothing more can be done.
		_ = j.data.file.Truncate(j.data.synced)
		return j.stop(fmt.Errorf("sync at offset %d: %w", j.data.synced, err))
	}
	return nil
}

func (j *Journal) write(d *dataFile, c change) error {
	if err := runHook(j.opts.BeforeWrite); err != nil {
		return err
	}
	return d.write(c)
}

func (j *Journal) sync(d *dataFile) error {
	if err := runHook(j.opts.BeforeSync); err != nil {
		return err
	}
	return d.sync()
}

func runHook(hook func() error) error {
	if hook == nil {
		return nil
	}
	return hook()
}

// lacksRoom reports whether err is a clean refusal. A sync that fails for lack
// of room is not: it has stopped the journal.
func (j *Journal) lacksRoom(err error) bool { return j.stopped == nil && isDiskFull(err) }

func (j *Journal) refuse(cause error) error {
	return fmt.Errorf("%w: cannot write to %s: %w; free some space, and writes resume by themselves", ErrDiskFull, j.folder.dir, cause)
}

func (j *Journal) stop(cause error) error {
	if j.stopped == nil {
		j.stopped = fmt.Errorf("%s takes no more writes: %w; check the disk, then restart the node", j.folder.path(dataName), cause)
	}
	return j.stopped
}

func (j *Journal) measure() {
	size := j.data.size
	if j.compaction != nil {
		size += j.compaction.target.size
	}
	if !j.full {
		size += reserveBytes
	}
	j.diskBytes.Store(size)
}

// DiskBytes returns the room taken by the data file, a compaction under way and
// the reserve. Any goroutine may call it.
func (j *Journal) DiskBytes() int64 { return j.diskBytes.Load() }

// Close drops a compaction under way and unlocks the folder. A second call does nothing.
func (j *Journal) Close() (err error) {
	if errors.Is(j.stopped, errJournalClosed) {
		return nil
	}
	j.stopped = errJournalClosed
	j.dropCompaction()
	j.retiring.Wait()
	if j.data != nil {
		err = j.data.close()
	}
	return errors.Join(err, j.folder.close())
}
