package storage

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// sample is a data file of three batches after the empty first one.
type sample struct {
	*rig
	content []byte
	// lastStart is where the last batch begins. The rig's model stops there.
	lastStart int
	salt      uint64
}

func newSample(t testing.TB, lastValue string) sample {
	r := newRig(t)
	first := manyWritten(1, 3, 12)
	r.put(Batch{Add: first, State: []byte("one")})
	r.put(Batch{Add: manyWritten(5, 2, 100), Remove: first[:1], State: []byte("two")})
	s := sample{rig: r, lastStart: int(r.data.size), salt: r.data.salt}
	last := append(manyWritten(10, 2, 10), written(20, "last", lastValue))
	must(t, r.Commit(&Batch{Add: last, Remove: first[1:2], State: []byte("three")}))
	must(t, r.Close())
	s.content = contentOf(t, r.dir, dataName)
	return s
}

func (s sample) verify(content []byte) (end int, err error) {
	last, err := verifier{bytes.NewReader(content), dataName, int64(len(content)), s.salt}.lastBatch()
	return int(last.end()), err
}

func (s sample) wantTorn(what string, content []byte) {
	s.t.Helper()
	if end, err := s.verify(content); err != nil || end != s.lastStart {
		s.t.Fatalf("%s: kept %d bytes with error %v, want %d", what, end, err, s.lastStart)
	}
}

// wantRefused opens the folder with content in the named file, which must stay as it is.
func (s sample) wantRefused(name string, content []byte) {
	s.t.Helper()
	overwrite(s.t, s.dir, name, content)
	wantError(s.t, openError(s.dir, testIdentity), ErrDamaged, filepath.Join(s.dir, name))
	if !bytes.Equal(contentOf(s.t, s.dir, name), content) {
		s.t.Fatalf("%s was changed", name)
	}
}

func flipped(content []byte, bit int) []byte {
	content = slices.Clone(content)
	content[bit/8] ^= 1 << (bit % 8)
	return content
}

func TestCutAtEveryByteOfTheLastBatch(t *testing.T) {
	s := newSample(t, recordPrefix+commitRecord{sequence: 5, start: 9000}.encode(0)+lineEnd)
	for size := s.lastStart; size < len(s.content); size++ {
		overwrite(t, s.dir, dataName, s.content[:size])
		s.reopen()
		must(t, s.Close())
		if !bytes.Equal(contentOf(t, s.dir, dataName), s.content[:s.lastStart]) {
			t.Fatalf("cut at %d: the torn tail is still there", size)
		}
	}
	overwrite(t, s.dir, dataName, s.content[:len(s.content)-1])
	s.reopen()
	s.put(Batch{Add: manyWritten(30, 1, 1)})
	s.reopen()
}

func TestEveryFlippedBitIsRefused(t *testing.T) {
	// Whole sectors of zeros in a value must not pass for lost ones.
	// Each sample has its commit records in other places.
	for _, lastValue := range []string{"", "a", "b", "c", string(make([]byte, 3*sectorBytes))} {
		s := newSample(t, lastValue)
		for bit := range 8 * len(s.content) {
			if end, err := s.verify(flipped(s.content, bit)); !errors.Is(err, ErrDamaged) {
				t.Fatalf("bit %d of byte %d: kept %d of %d bytes with error %v", bit%8, bit/8, end, len(s.content), err)
			}
			if bit%499 == 0 {
				s.wantRefused(dataName, flipped(s.content, bit))
			}
		}
	}
	s := newSample(t, "")
	identity := contentOf(t, s.dir, identityName)
	for bit := range 8 * len(identity) {
		_, err := parseIdentity(identityName, flipped(identity, bit))
		wantError(t, err, ErrDamaged)
	}
	s.wantRefused(identityName, flipped(identity, 80))
}

func TestUnsyncedSectorsAreDropped(t *testing.T) {
	for _, valueBytes := range []int{1500, 1600, 1700, 1800, 1900, 2000} {
		s := newSample(t, strings.Repeat("x", valueBytes))
		first := s.lastStart / sectorBytes
		sectors := (len(s.content)-1)/sectorBytes - first + 1
		for lost := 1; lost < 1<<sectors; lost++ {
			content := slices.Clone(s.content)
			for i := range sectors {
				if at := (first + i) * sectorBytes; lost>>i&1 == 1 {
					clear(content[max(at, s.lastStart):min(at+sectorBytes, len(content))])
				}
			}
			for size := len(content); size > s.lastStart; size -= 97 {
				s.wantTorn(fmt.Sprintf("sectors %b lost, cut at %d", lost, size), content[:size])
			}
		}
		overwrite(t, s.dir, dataName, append(s.content[:s.lastStart:s.lastStart], make([]byte, 4096)...))
		s.reopen()
	}
}

func TestLostSectorWithOneByteOfTheBatch(t *testing.T) {
	probe := newSample(t, strings.Repeat("x", 1000))
	s := newSample(t, strings.Repeat("x", 1000+sectorBytes+1-len(probe.content)%sectorBytes))
	s.content[len(s.content)-1] = 0
	s.wantTorn("last sector lost", s.content)
}

func TestTailLargerThanTheParsersWindow(t *testing.T) {
	s := newSample(t, strings.Repeat("x", 3*parseWindow))
	s.wantTorn("cut", s.content[:2*parseWindow+5])
	s.wantRefused(dataName, flipped(s.content, 8*2*parseWindow))
	clear(s.content[parseWindow : parseWindow+sectorBytes])
	s.wantTorn("sector lost", s.content)
}

func TestDamageIsNotTakenForATornTail(t *testing.T) {
	s := newSample(t, strings.Repeat("x", 2000))
	// A later batch proves that the lost sector had been synced.
	later := commitRecord{sequence: 5, start: int64(len(s.content))}
	blanked := slices.Concat(s.content, []byte(recordPrefix+later.encode(s.salt)+lineEnd))
	if end, err := s.verify(blanked); err != nil || end != len(blanked) {
		t.Fatalf("%d of %d bytes verify: %v", end, len(blanked), err)
	}
	clear(blanked[sectorBytes : 2*sectorBytes])
	for _, content := range [][]byte{
		blanked,
		nil,
		make([]byte, len(s.content)),
		slices.Concat(s.content, []byte("text")),
		slices.Concat(s.content, s.content[s.lastStart:]),
		slices.Concat(s.content[:recordItemBytes], s.content[s.lastStart:]),
		newSample(t, "of another folder").content,
	} {
		s.wantRefused(dataName, content)
	}
}

func TestSwappedValuesAreRefused(t *testing.T) {
	r := newRig(t)
	r.put(Batch{Add: []Version{written(1, "a", "<first>"), written(2, "b", "<other>")}})
	must(t, r.Close())
	swapped := strings.NewReplacer("<first>", "<other>", "<other>", "<first>").Replace(string(contentOf(t, r.dir, dataName)))
	sample{rig: r}.wantRefused(dataName, []byte(swapped))
}

func TestCutIntoARewrittenFileIsDamage(t *testing.T) {
	r := newRig(t)
	r.put(Batch{Add: manyWritten(1, 3, 10), State: []byte("s"), Replace: true})
	s := sample{rig: r, content: contentOf(t, r.dir, dataName), salt: r.data.salt}
	for size := range s.content {
		_, err := s.verify(s.content[:size])
		wantError(t, err, ErrDamaged, "offset")
	}
}

func TestMissingFileIsDamage(t *testing.T) {
	for _, name := range []string{dataName, identityName} {
		s := newSample(t, "")
		must(t, os.Remove(filepath.Join(s.dir, name)))
		wantError(t, CheckIdentity(s.dir, testIdentity), ErrDamaged, name, "missing")
		wantError(t, openError(s.dir, testIdentity), ErrDamaged, name, "missing")
	}
	// A crash while the folder is being set up leaves no identity and nothing to lose.
	r := newRig(t)
	must(t, os.Remove(filepath.Join(r.dir, identityName)))
	r.reopen()
}

// FuzzDataFile checks that any file is either refused untouched, or cut to a
// prefix that loads and takes further batches.
func FuzzDataFile(f *testing.F) {
	const salt = 1
	path := filepath.Join(f.TempDir(), dataName)
	d, err := createDataFile(path, salt)
	must(f, err)
	versions := manyWritten(1, 4, 200)
	for _, c := range []change{{add: versions[:1], partial: true}, {state: []byte("s")}, {add: versions, remove: versions[:1]}} {
		must(f, d.write(c))
		f.Add(contentOf(f, filepath.Dir(path), dataName))
	}
	must(f, d.close())
	whole := contentOf(f, filepath.Dir(path), dataName)
	f.Add(whole[:len(whole)-9])
	f.Add(flipped(whole, 4000))
	f.Add(slices.Concat(whole, make([]byte, 600)))
	f.Add(slices.Concat(whole, []byte(setPrefix+"$999999999999\r\nv")))
	f.Add([]byte("*1\r\n$7\r\nflushdb\r\n"))
	f.Fuzz(func(t *testing.T, content []byte) {
		dir := t.TempDir()
		overwrite(t, dir, dataName, content)
		d, err := openDataFile(filepath.Join(dir, dataName), salt)
		left := contentOf(t, dir, dataName)
		if err != nil {
			if wantError(t, err, ErrDamaged); !bytes.Equal(left, content) {
				t.Fatal("a refused file was changed")
			}
			return
		}
		if !bytes.HasPrefix(content, left) {
			t.Fatal("more was changed than the tail")
		}
		_, err = d.load(func(v Version) {
			if !slices.Contains(versions, v) {
				t.Errorf("loaded %q, which was never written", v.id)
			}
		})
		must(t, errors.Join(err, d.write(change{state: []byte("more")}), d.close()))
		grown := contentOf(t, dir, dataName)
		if end, err := (sample{salt: salt}).verify(grown); err != nil || end != len(grown) {
			t.Fatalf("after one more batch, %d of %d bytes verify: %v", end, len(grown), err)
		}
	})
}
