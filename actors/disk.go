package actors

import (
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/gentlerain-db/gentlerain/storage"
)

// disk does one incarnation's file work on a goroutine of its own, so that the
// partition serves reads during a load, a sync or a compaction.
type disk struct {
	// batches holds the one batch in flight.
	batches chan *storage.Batch
	closing atomic.Bool
	closed  chan struct{}
	bytes   atomic.Int64
}

// The disk's messages to the partition. Each names its disk, because one may
// still be in the mailbox after a restart.
type (
	loaded struct {
		disk  *disk
		index *storage.Index
		state []byte
	}
	committed struct {
		disk *disk
		// full is set if the batch was refused for lack of room.
		full bool
	}
	diskFailed struct{ disk *disk }
)

// diskEvent is a loaded, a committed or a diskFailed.
type diskEvent interface{ source() *disk }

func (e loaded) source() *disk     { return e.disk }
func (e committed) source() *disk  { return e.disk }
func (e diskFailed) source() *disk { return e.disk }

// checkFolder refuses at start a folder that an operator has mixed up. Damage
// is left to the partition, which stops while the node's others serve.
func checkFolder(folder storage.Options) error {
	if err := storage.CheckIdentity(folder.Dir, folder.Identity); err != nil && !errors.Is(err, storage.ErrDamaged) {
		return err
	}
	return nil
}

// openDisk opens s's folder, once the incarnation before has closed it.
func openDisk(s *slot, notify func(diskEvent)) *disk {
	d := &disk{batches: make(chan *storage.Batch, 1), closed: make(chan struct{})}
	previous := s.disk.Swap(d)
	go func() {
		defer close(d.closed)
		if previous != nil {
			<-previous.closed
		}
		if s.stopped.Load() == nil {
			err := d.serve(s, notify)
			if err == nil {
				return
			}
			s.stopped.Store(&err)
		}
		notify(diskFailed{d})
	}()
	return d
}

func (d *disk) close() {
	d.closing.Store(true)
	close(d.batches)
}

func (d *disk) serve(s *slot, notify func(diskEvent)) (err error) {
	folder := s.folder
	defer func() {
		// BuntDB panics when it cannot undo a failed write.
		if reason := recover(); reason != nil {
			err = fmt.Errorf("storage in %s failed (%v); check the disk, then restart the node", folder.Dir, reason)
		}
	}()
	index := storage.NewIndex(folder.Identity.Datacenter)
	journal, state, err := storage.Open(folder, index.Add)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, journal.Close()) }()
	notify(loaded{d, index, state})
	for batch := range d.batches {
		began := time.Now()
		err := journal.Commit(batch)
		if err == nil && s.synced != nil {
			s.synced(time.Since(began))
		}
		if err != nil && !errors.Is(err, storage.ErrDiskFull) {
			return err
		}
		notify(committed{d, err != nil})
		if err := d.compact(journal); err != nil {
			return err
		}
		d.bytes.Store(journal.DiskBytes())
	}
	return nil
}

// compact takes one step, and more while no batch waits.
func (d *disk) compact(journal *storage.Journal) error {
	for {
		more, err := journal.Compact()
		if err != nil && !errors.Is(err, storage.ErrDiskFull) {
			return err
		}
		if !more || len(d.batches) > 0 || d.closing.Load() {
			return nil
		}
	}
}
