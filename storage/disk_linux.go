package storage

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// syncData makes f's bytes and length durable, without paying for its times.
func syncData(f *os.File) error {
	for {
		if err := unix.Fdatasync(int(f.Fd())); !errors.Is(err, unix.EINTR) {
			return os.NewSyscallError("fdatasync", err)
		}
	}
}

// allocate gives the empty file f real blocks for size bytes.
func allocate(f *os.File, size int64) error {
	err := unix.Fallocate(int(f.Fd()), 0, 0, size)
	if err == nil || isDiskFull(err) {
		return os.NewSyscallError("fallocate", err)
	}
	return fillFile(f, size)
}
