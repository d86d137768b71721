// Package storage keeps one partition's version chains. It knows nothing of
// actors or of the protocol.
//
// A [Journal] makes versions durable in a BuntDB file, in atomic batches. An
// [Index] arranges the same versions in memory: by key for reads, and by origin
// and time for replication and garbage collection. The two are used from
// different goroutines, so reads go on during a sync.
package storage

// Batch is the unit of commit: after a crash, all of it is there or none.
type Batch struct {
	// Add holds the versions to store. One that is stored already is left as it is.
	Add []Version
	// Remove holds the versions to forget, after Add. One that is absent is skipped.
	Remove []Version
	// SetAside holds versions to write to a file for the operator and then forget.
	SetAside []Version
	// State replaces the record that the caller keeps beside the versions.
	State []byte
	// Replace makes the batch take the place of everything stored before it.
	Replace bool
}
