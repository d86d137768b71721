package storage

import (
	"strings"

	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

// Version is one immutable write of one key. It is the BuntDB item itself, so
// the journal and the index share its bytes:
//
//	id:   | 'v' | time: 8 | origin length: 1 | origin | key |
//	body: | flags: 1 | needs: 8 | value |
//
// Integers are big-endian, so BuntDB holds versions in time order and inserts
// near the end of its tree. The zero Version stands for none.
type Version struct{ id, body string }

const (
	versionTag  = 'v'
	idHeader    = 10
	bodyHeader  = 9
	flagDeleted = 1
)

// Stamp is what a version holds beside its key and value.
type Stamp struct {
	// Time is the update time (the paper's ut).
	Time hlc.Timestamp
	// Needs is a stable time that covers every remote cause of the write.
	Needs hlc.Timestamp
	// Origin is the data centre that took the write (sr), at most 255 bytes.
	Origin string
	// Deleted marks a tombstone.
	Deleted bool
}

// NewVersion copies key and value into a new version.
func NewVersion(key, value []byte, stamp Stamp) Version {
	idSize := idHeader + len(stamp.Origin) + len(key)
	var b strings.Builder
	b.Grow(idSize + bodyHeader + len(value))
	writeTagged(&b, versionTag, stamp.Time)
	b.WriteByte(byte(len(stamp.Origin)))
	b.WriteString(stamp.Origin)
	b.Write(key)
	var flags byte
	if stamp.Deleted {
		flags = flagDeleted
	}
	writeTagged(&b, flags, stamp.Needs)
	b.Write(value)
	whole := b.String()
	return Version{whole[:idSize], whole[idSize:]}
}

func writeTagged(b *strings.Builder, tag byte, t hlc.Timestamp) {
	b.Write([]byte{tag, byte(t >> 56), byte(t >> 48), byte(t >> 40), byte(t >> 32), byte(t >> 24), byte(t >> 16), byte(t >> 8), byte(t)})
}

func readTagged(s string) hlc.Timestamp {
	_ = s[8]
	return hlc.Timestamp(s[1])<<56 | hlc.Timestamp(s[2])<<48 | hlc.Timestamp(s[3])<<40 | hlc.Timestamp(s[4])<<32 |
		hlc.Timestamp(s[5])<<24 | hlc.Timestamp(s[6])<<16 | hlc.Timestamp(s[7])<<8 | hlc.Timestamp(s[8])
}

// parseVersion returns the version that a BuntDB item holds, if it is well formed.
func parseVersion(id, body string) (Version, bool) {
	ok := len(id) > idHeader && id[0] == versionTag && len(id) > idHeader+int(id[idHeader-1]) &&
		len(body) >= bodyHeader && body[0] <= flagDeleted
	return Version{id, body}, ok
}

// Exists reports whether v is a version at all. The other methods need it to be.
func (v Version) Exists() bool { return v.id != "" }

// Time returns the update time.
func (v Version) Time() hlc.Timestamp { return readTagged(v.id) }

// Origin returns the data centre that took the write.
func (v Version) Origin() string { return v.id[idHeader : idHeader+int(v.id[idHeader-1])] }

// Key returns the key.
func (v Version) Key() string { return v.id[idHeader+int(v.id[idHeader-1]):] }

// Needs returns a stable time that covers every remote cause of the write.
func (v Version) Needs() hlc.Timestamp { return readTagged(v.body) }

// Deleted reports whether v is a tombstone.
func (v Version) Deleted() bool { return v.body[0]&flagDeleted != 0 }

// Value returns the value.
func (v Version) Value() string { return v.body[bodyHeader:] }

// Size returns the bytes that v holds.
func (v Version) Size() int { return len(v.id) + len(v.body) }

// After is the conflict function: the later time wins, then the greater origin.
// Every version is after the zero Version.
func (v Version) After(other Version) bool {
	if !other.Exists() {
		return true
	}
	if mine, theirs := v.Time(), other.Time(); mine != theirs {
		return mine > theirs
	}
	return v.Origin() > other.Origin()
}
