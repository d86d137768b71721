package storage

import (
	"bytes"
	"errors"
	"fmt"
	"io"
)

// sectorBytes is the smallest unit that a disk writes or loses whole.
const sectorBytes = 512

// verifier checks a data file without changing it.
type verifier struct {
	file io.ReaderAt
	name string
	size int64
	salt uint64
}

// lastBatch returns the record of the last whole batch. What follows that batch
// is a torn tail, which was never acknowledged. Anything else is ErrDamaged.
func (v verifier) lastBatch() (commitRecord, error) {
	parser := batchParser{
		source: io.NewSectionReader(v.file, 0, v.size),
		salt:   v.salt,
		buffer: make([]byte, min(parseWindow, v.size+recordItemBytes)),
	}
	// A file is synced whole before it gets its name, so it cannot be torn before its first full batch.
	last := commitRecord{partial: true}
	for last.partial || parser.offset < v.size {
		record, err := parser.batch(last.sequence + 1)
		if err != nil {
			return last, v.judge(last, err)
		}
		last = record
	}
	return last, nil
}

// judge returns nil if the failure to read the batch after last is the mark of a crash.
func (v verifier) judge(last commitRecord, failure error) error {
	var found *flaw
	if !errors.As(failure, &found) {
		return failure
	}
	if !last.partial {
		if torn, err := v.isTorn(last.end(), found); torn || err != nil {
			return err
		}
	}
	return fmt.Errorf("%w: %s at offset %d: %s; %s", ErrDamaged, v.name, found.offset, found.cause, damageRemedy)
}

// isTorn reports whether the bytes from start on are one batch that was cut
// short or lost sectors. A flipped length looks like a cut to the parser, so the
// commit records are searched for without trusting any framing.
func (v verifier) isTorn(start int64, found *flaw) (bool, error) {
	tail, err := v.survey(start, found.offset)
	switch {
	case err != nil || tail.foreign:
		return false, err
	case tail.record == nil:
		return found.offset == v.size || tail.flawInBlank, nil
	case tail.record.end() != v.size:
		// Bytes after the batch prove that it had been synced.
		return tail.record.end() > v.size, nil
	default:
		// One flipped bit makes at most one more zero.
		return tail.edgeBlank || (tail.blank && tail.zeros > tail.record.items.zeros+1), nil
	}
}

// tailSurvey is what the raw bytes after the last whole batch show.
type tailSurvey struct {
	// record is the broken batch's commit record, if it survived.
	record *commitRecord
	// foreign is set if there is a commit record of any other batch.
	foreign bool
	// blank is set if a sector is all zeros, and flawInBlank if parsing failed in one.
	blank, flawInBlank bool
	// edgeBlank is set if that is the first or last sector, where a batch always has framing.
	edgeBlank bool
	// zeros counts the zero bytes outside commit records.
	zeros int64
}

func (v verifier) survey(start, flawOffset int64) (tailSurvey, error) {
	var tail tailSurvey
	// Windows overlap by a record, so that one that starts in a window is whole in it.
	buffer := make([]byte, min(parseWindow+recordItemBytes, v.size-start))
	for at := start; at < v.size && !tail.foreign; {
		end := min(at-at%sectorBytes+parseWindow, v.size)
		window := buffer[:min(end+recordItemBytes-1, v.size)-at]
		if _, err := v.file.ReadAt(window, at); err != nil {
			return tail, err
		}
		tail.findRecords(window, start, v.salt)
		for at < end {
			size := min(sectorBytes-at%sectorBytes, end-at)
			zeros := countZeros(window[:size])
			tail.zeros += zeros
			if zeros == size {
				tail.blank = true
				tail.edgeBlank = tail.edgeBlank || at == start || at+size == v.size
				tail.flawInBlank = tail.flawInBlank || (at <= flawOffset && flawOffset < at+size)
			}
			at, window = at+size, window[size:]
		}
	}
	return tail, nil
}

func (t *tailSurvey) findRecords(window []byte, start int64, salt uint64) {
	for {
		_, window, _ = bytes.Cut(window, []byte(recordPrefix))
		if len(window) < recordBytes+len(lineEnd) {
			return
		}
		if record, ok := decodeRecord(window, salt); ok {
			t.foreign = t.foreign || record.start != start || t.record != nil
			t.record = &record
			t.zeros -= countZeros(window[:recordBytes])
		}
	}
}
