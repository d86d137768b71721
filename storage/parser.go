package storage

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/cespare/xxhash/v2"
)

const (
	// parseWindow is all that the parser holds of a file, whatever its lengths claim.
	parseWindow = 256 << 10
	// maxLengthDigits allows any string that fits in memory, and cannot overflow.
	maxLengthDigits = 12
)

// flaw is the first place where a data file is not what a journal writes.
type flaw struct {
	offset int64
	cause  string
}

func (f *flaw) Error() string { return fmt.Sprintf("at offset %d: %s", f.offset, f.cause) }

// batchParser reads a data file's batches. It takes only what a journal writes,
// which is far less than BuntDB would load.
type batchParser struct {
	source io.Reader
	salt   uint64
	buffer []byte
	// unread is the part of buffer that starts at offset in the file.
	unread []byte
	offset int64
	// err is the first failure: a *flaw, or the source's error. Nothing is read after it.
	err error
}

func (p *batchParser) fail(offset int64, cause string) {
	if p.err == nil {
		p.err = &flaw{offset, cause}
	}
}

// peek returns the next n bytes, or fewer at the end of the file.
func (p *batchParser) peek(n int) []byte {
	if len(p.unread) < n {
		kept := copy(p.buffer, p.unread)
		read, err := io.ReadFull(p.source, p.buffer[kept:])
		if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) && p.err == nil {
			p.err = err
		}
		p.unread = p.buffer[:kept+read]
	}
	return p.unread[:min(n, len(p.unread))]
}

// take consumes n bytes, at most a window. They are valid until the next read.
func (p *batchParser) take(n int) []byte {
	b := p.peek(n)
	if len(b) < n {
		p.fail(p.offset+int64(len(b)), "the file ends inside a batch")
	}
	if p.err != nil {
		return nil
	}
	p.unread = p.unread[n:]
	p.offset += int64(n)
	return b
}

func (p *batchParser) expect(text string) {
	if b := p.peek(len(text)); string(b) != text {
		for i := range b {
			if b[i] != text[i] {
				p.fail(p.offset+int64(i), "an item's framing is broken")
				break
			}
		}
	}
	p.take(len(text))
}

// length reads the line that gives a string's length.
func (p *batchParser) length() int64 {
	p.expect("$")
	var length int64
	digits := 0
	for _, c := range p.peek(maxLengthDigits) {
		if c < '0' || c > '9' || (digits > 0 && length == 0) {
			break
		}
		length = length*10 + int64(c-'0')
		digits++
	}
	if digits == 0 {
		p.fail(p.offset, "an item's length is missing")
	}
	p.take(digits)
	p.expect(lineEnd)
	return length
}

// content consumes a string and its line end, counts its zeros and returns its hash.
func (p *batchParser) content(length int64, zeros *int64) (hash uint64) {
	if length <= int64(len(p.buffer)) {
		b := p.take(int(length))
		*zeros += countZeros(b)
		hash = xxhash.Sum64(b)
	} else {
		digest := xxhash.New()
		for ; length > 0 && p.err == nil; length -= int64(len(p.buffer)) {
			b := p.take(int(min(length, int64(len(p.buffer)))))
			*zeros += countZeros(b)
			_, _ = digest.Write(b) // A digest never fails.
		}
		hash = digest.Sum64()
	}
	p.expect(lineEnd)
	return hash
}

func countZeros(b []byte) int64 { return int64(bytes.Count(b, []byte{0})) }

// item reads a version, a removal or the state.
func (p *batchParser) item() tally {
	start, prefix := p.offset, setPrefix
	if string(p.peek(2)) == delPrefix[:2] {
		prefix = delPrefix
	}
	p.expect(prefix)
	length := p.length()
	if tag := p.peek(1); len(tag) == 1 {
		isVersion := tag[0] == versionTag && length > idHeader
		if isState := string(tag) == stateKey && length == 1; !isVersion && !isState {
			p.fail(p.offset, "an item is of no known kind")
		}
	}
	var zeros int64
	var value uint64
	key := p.content(length, &zeros)
	if prefix == setPrefix {
		value = p.content(p.length(), &zeros)
	}
	return tally{1, p.offset - start, zeros, itemHash(key, value)}
}

func (p *batchParser) atRecord() bool {
	const throughKey = len(setPrefix + "$1\r\n" + recordKey)
	return string(p.peek(throughKey)) == recordPrefix[:throughKey]
}

func (p *batchParser) record() (record commitRecord) {
	start, ok := p.offset, false
	p.expect(recordPrefix)
	if b := p.take(recordBytes); b != nil {
		record, ok = decodeRecord(b, p.salt)
	}
	// The line end is judged first: if the record runs into a lost sector, the flaw must lie there.
	p.expect(lineEnd)
	if !ok {
		p.fail(start, "a commit record fails its checksum, or comes from another folder")
	}
	return record
}

// batch reads one whole batch, which must have the given sequence number.
func (p *batchParser) batch(sequence uint64) (commitRecord, error) {
	start := p.offset
	var items tally
	for p.err == nil && !p.atRecord() {
		items.add(p.item())
	}
	record := p.record()
	if record.sequence != sequence || record.start != start {
		p.fail(start, "a batch is missing or out of place")
	}
	for p.err == nil && p.offset < record.end() {
		items.add(p.item())
	}
	if items != record.items {
		p.fail(start, "a batch fails its checksum")
	}
	return record, p.err
}
