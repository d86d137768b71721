package storage

import (
	"crypto/rand"
	"errors"
	"io"
	"math"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// reserveBytes is held back for a full disk: room for several thousand batches of state.
const reserveBytes = 1 << 20

// makeReserve creates the reserve file, provided that there is room for proof bytes.
func (j *Journal) makeReserve(proof int64) error {
	if err := runHook(j.opts.BeforeWrite); err != nil {
		return err
	}
	file, err := os.OpenFile(j.folder.path(reserveName), os.O_CREATE|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	if err = allocate(file, proof); err == nil {
		err = file.Truncate(reserveBytes)
	}
	if err = errors.Join(err, file.Close()); err != nil {
		_ = j.folder.remove(reserveName) // What stays behind is tried again in releaseRoom.
	}
	return err
}

// regainReserve ends a full disk. It asks for twice the reserve, or the room
// that the reserve itself gave back would do.
func (j *Journal) regainReserve() error {
	// Looking first spares the other partitions on this disk a doomed allocation.
	if j.freeBytes() < 2*reserveBytes {
		return syscall.ENOSPC
	}
	err := j.makeReserve(2 * reserveBytes)
	j.full = err != nil
	return err
}

// releaseRoom gives back all the room that the journal can do without.
func (j *Journal) releaseRoom() {
	j.full = true
	j.dropCompaction()
	j.retiring.Wait()
	_ = j.folder.remove(reserveName) // If it stays, the next write is refused too.
}

// freeBytes returns the room on the folder's disk. If the system cannot tell, a write will.
func (j *Journal) freeBytes() int64 {
	var disk unix.Statfs_t
	if err := unix.Fstatfs(int(j.folder.handle.Fd()), &disk); err != nil || disk.Blocks == 0 {
		return math.MaxInt64
	}
	blocks := disk.Bavail
	if os.Geteuid() == 0 {
		blocks = disk.Bfree
	}
	return int64(min(blocks*uint64(disk.Bsize), math.MaxInt64))
}

// fillFile writes size bytes that no file system can compress away, unless f has them already.
func fillFile(f *os.File, size int64) error {
	if info, err := f.Stat(); err != nil || info.Size() >= size {
		return err
	}
	_, err := io.CopyN(f, rand.Reader, size)
	return err
}
