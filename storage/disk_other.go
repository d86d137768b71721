//go:build !linux

package storage

import "os"

// syncData makes f's bytes and length durable. On macOS Go issues F_FULLFSYNC,
// which also empties the drive's cache.
func syncData(f *os.File) error { return f.Sync() }

// allocate gives the empty file f real blocks for size bytes.
func allocate(f *os.File, size int64) error { return fillFile(f, size) }
