// Package backup writes one snapshot of a cluster to a stream, and loads such a
// stream into an empty cluster.
//
// The layout, version 1, with big-endian integers:
//
//	file   = "GRBACKUP" version:4 frame(H) frame(B)* frame(T)
//	frame  = kind:1 length:4 payload checksum:32
//	H      = the Header, as JSON
//	B      = (keyLength:4 valueLength:4 key value)+, keys ascending through the file
//	T      = keys:8 bytes:8
//
// A checksum is the SHA-256 of the checksum before it (for the first, of the
// file's first 12 bytes), the kind, the length and the payload. So it holds only
// in its own place in its own file, and the last one covers everything.
package backup

import (
	"crypto/sha256"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
)

const (
	magic         = "GRBACKUP"
	formatVersion = 1

	kindHeader  = 'H'
	kindBlock   = 'B'
	kindTrailer = 'T'

	frameHeadBytes  = 5
	recordHeadBytes = 8
	trailerBytes    = 16
	// A block ends with the record that takes it to blockBytes.
	blockBytes = 256 << 10
	// maxPayloadBytes is the largest block, and all that a damaged length can make a reader hold.
	maxPayloadBytes = blockBytes + recordHeadBytes + messages.MaxKeyBytes + messages.MaxValueBytes
)

// Header says where a backup came from.
type Header struct {
	Cluster    string `json:"cluster"`
	Datacenter string `json:"datacenter"`
	// Time is when the backup began, by the clock of the machine that took it.
	Time time.Time `json:"time"`
	// Prefix, unless empty, is what every key starts with.
	Prefix []byte `json:"prefix_base64,omitempty"`
}

// Summary describes a whole backup.
type Summary struct {
	Header
	Keys int64 `json:"keys"`
	// Bytes counts the keys and the values.
	Bytes int64 `json:"bytes"`
	// Checksum is the last frame's, in hexadecimal.
	Checksum string `json:"checksum"`
}

func checksum(previous, head, payload []byte) []byte {
	hash := sha256.New()
	hash.Write(previous)
	hash.Write(head)
	hash.Write(payload)
	return hash.Sum(nil)
}
