package storage

import (
	"encoding/binary"
	"math/bits"
	"strings"

	"github.com/cespare/xxhash/v2"
)

// The two BuntDB items that are not versions, and BuntDB's framing of items.
const (
	stateKey  = "s"
	recordKey = "z"

	setPrefix = "*3\r\n$3\r\nset\r\n"
	delPrefix = "*2\r\n$3\r\ndel\r\n"
	lineEnd   = "\r\n"

	recordBytes     = 57
	recordPrefix    = setPrefix + "$1\r\n" + recordKey + "\r\n$57\r\n"
	recordItemBytes = int64(len(recordPrefix) + recordBytes + len(lineEnd))
)

// tally sums up a batch's items, the commit record apart, in any order.
type tally struct {
	count uint64
	bytes int64
	// zeros counts zero bytes: it tells a lost sector from a value full of zeros.
	zeros int64
	sum   uint64
}

func (t *tally) add(other tally) {
	*t = tally{t.count + other.count, t.bytes + other.bytes, t.zeros + other.zeros, t.sum + other.sum}
}

func (t *tally) subtract(other tally) {
	*t = tally{t.count - other.count, t.bytes - other.bytes, t.zeros - other.zeros, t.sum - other.sum}
}

func setTally(key, value string) tally {
	zeros := strings.Count(key, "\x00") + strings.Count(value, "\x00")
	return tally{1, setBytes(key, value), int64(zeros), itemHash(xxhash.Sum64String(key), xxhash.Sum64String(value))}
}

func delTally(key string) tally {
	size := int64(len(delPrefix)) + fieldBytes(len(key))
	return tally{1, size, int64(strings.Count(key, "\x00")), itemHash(xxhash.Sum64String(key), 0)}
}

// itemHash binds a value to its key. It is neither linear nor symmetric, so
// the sum over a batch changes when keys or values change places.
func itemHash(key, value uint64) uint64 {
	high, low := bits.Mul64(key^0x9e3779b97f4a7c15, value^0xc2b2ae3d27d4eb4f)
	return high ^ low
}

func setBytes(key, value string) int64 {
	return int64(len(setPrefix)) + fieldBytes(len(key)) + fieldBytes(len(value))
}

// fieldBytes is the stored size of a string: "$", its length, a line end, itself, a line end.
func fieldBytes(length int) int64 {
	size := length + 6
	for ; length >= 10; length /= 10 {
		size++
	}
	return int64(size)
}

// commitRecord describes the batch that it is part of. BuntDB writes a
// transaction in map order, so the record lies anywhere among the batch's items,
// and says itself where the batch starts and ends.
type commitRecord struct {
	sequence uint64
	start    int64
	items    tally
	// partial marks the batches that fill a new file. A file cannot end with one.
	partial bool
}

func (r commitRecord) end() int64 { return r.start + r.items.bytes + recordItemBytes }

func (r commitRecord) encode(salt uint64) string {
	b := make([]byte, 0, recordBytes)
	for _, field := range [...]uint64{r.sequence, uint64(r.start), r.items.count, uint64(r.items.bytes), uint64(r.items.zeros), r.items.sum} {
		b = binary.BigEndian.AppendUint64(b, field)
	}
	var flags byte
	if r.partial {
		flags = 1
	}
	b = append(b, flags)
	return string(binary.BigEndian.AppendUint64(b, saltedHash(b, salt)))
}

// decodeRecord reads recordBytes bytes, and reports whether their checksum holds.
func decodeRecord(b []byte, salt uint64) (commitRecord, bool) {
	field := func(i int) uint64 { return binary.BigEndian.Uint64(b[8*i:]) }
	const checked = recordBytes - 8
	return commitRecord{
		sequence: field(0),
		start:    int64(field(1)),
		items:    tally{field(2), int64(field(3)), int64(field(4)), field(5)},
		partial:  b[checked-1] != 0,
	}, binary.BigEndian.Uint64(b[checked:]) == saltedHash(b[:checked], salt)
}

func saltedHash(b []byte, salt uint64) uint64 {
	var digest xxhash.Digest
	digest.ResetWithSeed(salt)
	_, _ = digest.Write(b) // A digest never fails.
	return digest.Sum64()
}
