package storage

import (
	"errors"
	"fmt"
	"os"

	"github.com/tidwall/buntdb"
)

// dataFile is one BuntDB file, written in batches that carry commit records.
type dataFile struct {
	db *buntdb.DB
	// file is our own descriptor: BuntDB's syncs hide their errors or hold its lock.
	file *os.File
	salt uint64
	// sequence is the last batch's number, and size the offset of its end.
	sequence uint64
	size     int64
	synced   int64
	live     liveSize
	// writer is kept between batches for its buffer.
	writer batchWriter
}

// liveSize measures the versions that a file holds.
type liveSize struct {
	// stored is their size in the file, and payload that of users' keys and values alone.
	stored, payload int64
}

// count adds v if sign is 1, and takes it away if sign is -1.
func (s *liveSize) count(v Version, sign int64) {
	s.stored += sign * setBytes(v.id, v.body)
	if !v.Deleted() {
		s.payload += sign * int64(len(v.Key())+len(v.Value()))
	}
}

// change is one batch as a data file sees it.
type change struct {
	add, remove []Version
	// state is left as it is if nil.
	state   []byte
	partial bool
}

func createDataFile(path string, salt uint64) (*dataFile, error) {
	// Creating the file before BuntDB does keeps it private.
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_RDWR, 0o600)
	if err != nil {
		return nil, err
	}
	d := &dataFile{file: file, salt: salt}
	if err := d.attach(); err != nil {
		return nil, errors.Join(err, file.Close(), os.Remove(path))
	}
	return d, nil
}

// openDataFile verifies the file, cuts a torn tail and loads the rest into BuntDB.
func openDataFile(path string, salt uint64) (*dataFile, error) {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil, fmt.Errorf("cannot open the data file: %w; check its permissions", err)
	}
	d := &dataFile{file: file, salt: salt}
	if err = d.recoverTail(); err == nil {
		err = d.attach()
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return d, nil
}

func (d *dataFile) recoverTail() error {
	info, err := d.file.Stat()
	if err != nil {
		return err
	}
	last, err := verifier{d.file, d.file.Name(), info.Size(), d.salt}.lastBatch()
	if err != nil {
		return err
	}
	d.sequence, d.size = last.sequence, last.end()
	if d.size < info.Size() {
		if err := d.file.Truncate(d.size); err != nil {
			return err
		}
	}
	// A killed process may have left its last batch only in the page cache.
	return d.sync()
}

func (d *dataFile) attach() (err error) {
	if d.db, err = buntdb.Open(d.file.Name()); err != nil {
		return fmt.Errorf("load %s: %w", d.file.Name(), err)
	}
	return d.db.SetConfig(buntdb.Config{SyncPolicy: buntdb.Never, AutoShrinkDisabled: true})
}

// load hands out every version in time order, and returns the state.
func (d *dataFile) load(each func(Version)) (state []byte, err error) {
	wellFormed := true
	err = d.db.View(func(tx *buntdb.Tx) error {
		return tx.Ascend("", func(key, value string) bool {
			switch key {
			case recordKey:
			case stateKey:
				state = []byte(value)
			default:
				var v Version
				if v, wellFormed = parseVersion(key, value); wellFormed {
					d.live.count(v, 1)
					each(v)
				}
			}
			return wellFormed
		})
	})
	if !wellFormed {
		return nil, fmt.Errorf("%w: %s holds a malformed version; %s", ErrDamaged, d.file.Name(), damageRemedy)
	}
	return state, err
}

// versionsAfter returns about budget bytes of the versions whose ids follow
// cursor, and whether they are the last.
func (d *dataFile) versionsAfter(cursor string, budget int64) (versions []Version, last bool, err error) {
	last = true
	err = d.db.View(func(tx *buntdb.Tx) error {
		return tx.AscendRange("", cursor+"\x00", recordKey, func(id, body string) bool {
			if last = budget > 0; last {
				versions = append(versions, Version{id, body})
				budget -= setBytes(id, body)
			}
			return last
		})
	})
	return versions, last, err
}

// write appends c as one transaction, in one system call. If that fails, BuntDB
// takes it back both from memory and from the file.
func (d *dataFile) write(c change) (err error) {
	tx, err := d.db.Begin(true)
	if err != nil {
		return err
	}
	defer func() {
		// BuntDB panics if it cannot take back a short write. The cause is not
		// wrapped, since it must never pass for a clean refusal.
		if cause := recover(); cause != nil {
			err = fmt.Errorf("write %s: %v", d.file.Name(), cause)
		}
		_ = tx.Rollback() // After Commit it only reports that the transaction is over.
	}()
	w := &d.writer
	*w = batchWriter{tx: tx, live: d.live, ids: w.ids}
	defer w.release()
	if err := w.apply(c); err != nil {
		return err
	}
	record := commitRecord{sequence: d.sequence + 1, start: d.size, items: w.items, partial: c.partial}
	if _, _, err := tx.Set(recordKey, record.encode(d.salt), nil); err != nil {
		return err
	}
	if err := tx.Commit(); err != nil {
		return err
	}
	d.sequence, d.size, d.live = record.sequence, record.end(), w.live
	return nil
}

func (d *dataFile) sync() error {
	if err := syncData(d.file); err != nil {
		return err
	}
	d.synced = d.size
	return nil
}

func (d *dataFile) close() error { return errors.Join(d.db.Close(), d.file.Close()) }
