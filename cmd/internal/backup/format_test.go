package backup

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/gentlerain-db/gentlerain/messages"
)

// contents maps keys to values.
type contents map[string]string

var few = contents{"\x00": "", "a": "1", "b\r\n\xff": "\x00\x01"}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("got %v, want an error with %q", err, want)
	}
}

func encode(t testing.TB, held contents) []byte {
	var file bytes.Buffer
	w, err := newWriter(&file, Header{Cluster: "test", Datacenter: "east"})
	must(t, err)
	for _, key := range slices.Sorted(maps.Keys(held)) {
		must(t, w.add([]byte(key), []byte(held[key])))
	}
	_, err = w.finish()
	must(t, err)
	return file.Bytes()
}

func decode(file []byte) (contents, error) {
	held := contents{}
	_, err := read(context.Background(), bytes.NewReader(file), func(key, value []byte) error {
		held[string(key)] = string(value)
		return nil
	})
	return held, err
}

// sealed gives frames, each a kind and a payload, good checksums.
func sealed(t testing.TB, frames ...string) []byte {
	var file bytes.Buffer
	w, err := newWriter(&file, Header{})
	must(t, err)
	for _, frame := range frames {
		must(t, w.frame(frame[0], []byte(frame[1:])))
	}
	must(t, w.out.Flush())
	return file.Bytes()
}

func record(key, value string) string {
	return string(binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, uint32(len(key))), uint32(len(value)))) + key + value
}

func trailer(keys, size uint64) string {
	return string(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64([]byte{kindTrailer}, keys), size))
}

func TestWhatIsWrittenIsReadBack(t *testing.T) {
	for name, held := range map[string]contents{
		"nothing": {},
		"a few":   few,
		"the largest block": {
			"a": strings.Repeat("v", blockBytes-recordHeadBytes-2),
			strings.Repeat("k", messages.MaxKeyBytes): strings.Repeat("v", messages.MaxValueBytes),
			"z": "",
		},
	} {
		if got, err := decode(encode(t, held)); err != nil || !maps.Equal(got, held) {
			t.Errorf("%s: got %.20q, %v", name, got, err)
		}
	}
}

func TestEveryCutAndEveryFlippedBitIsRefused(t *testing.T) {
	file := encode(t, few)
	for at := range file {
		_, err := decode(file[:at])
		wantError(t, err, "cut short")
		for bit := range 8 {
			flipped := bytes.Clone(file)
			flipped[at] ^= 1 << bit
			if _, err := decode(flipped); err == nil {
				t.Fatalf("bit %d of byte %d is not checked", bit, at)
			}
		}
	}
}

func TestABlockHoldsOnlyInItsOwnPlace(t *testing.T) {
	blocksOf := func(fill string) (head, first, second, tail []byte) {
		value := strings.Repeat(fill, blockBytes)
		file := encode(t, contents{"a": value, "b": value})
		start, size := bytes.Index(file, []byte(record("a", value)))-frameHeadBytes, frameHeadBytes+len(record("a", value))+32
		return file[:start], file[start : start+size], file[start+size : start+2*size], file[start+2*size:]
	}
	head, first, second, tail := blocksOf("x")
	_, _, foreign, _ := blocksOf("y")
	_, err := decode(slices.Concat(head, first, second, tail))
	must(t, err)
	for _, blocks := range [][][]byte{{first}, {second}, {second, first}, {first, first, second}, {first, foreign}} {
		_, err := decode(slices.Concat(head, slices.Concat(blocks...), tail))
		wantError(t, err, "checksum does not match")
	}
}

func TestARefusalNamesItsCause(t *testing.T) {
	newer := encode(t, few)
	newer[len(magic)+3]++
	for want, file := range map[string][]byte{
		"not a gentlerain backup": []byte("\x1f\x8b\x08"),
		"format version 2":        newer,
		"no format version 0":     []byte(magic + "\x00\x00\x00\x00"),
		"length is impossible":    append(sealed(t), "B\xff\xff\xff\xff"...),
		"follows the trailer":     append(encode(t, few), 0),
		"neither a block":         sealed(t, "X"),
		"overruns its block":      sealed(t, "B"+record("key", "value")[:12]),
		"out of order":            sealed(t, "B"+record("a", ""), "B"+record("a", "")),
		"outside the limits":      sealed(t, "B"+record("", "value")),
		"counts do not match":     sealed(t, "B"+record("a", "1"), trailer(2, 2)),
	} {
		_, err := decode(file)
		wantError(t, err, want)
	}
}

func TestAFailedReadIsNotCalledDamage(t *testing.T) {
	file, broken := encode(t, few), errors.New("the disk is gone")
	for _, at := range []int{0, len(file) / 2, len(file)} {
		_, err := Check(t.Context(), io.MultiReader(bytes.NewReader(file[:at]), iotest.ErrReader(broken)), io.Discard)
		if !errors.Is(err, broken) {
			t.Errorf("after %d bytes: got %v", at, err)
		}
	}
}

// Random bytes never pass a checksum, so the input is also tried as a sealed block.
func FuzzRead(f *testing.F) {
	f.Add(encode(f, few))
	f.Add([]byte(record("a", "1") + record("b", "")))
	f.Fuzz(func(t *testing.T, input []byte) {
		if held, err := decode(input); err == nil {
			if again, err := decode(encode(t, held)); err != nil || !maps.Equal(again, held) {
				t.Fatalf("%q came back as %q, %v", held, again, err)
			}
		}
		var seen []byte
		_, err := read(t.Context(), bytes.NewReader(sealed(t, "B"+string(input))), func(key, value []byte) error {
			seen = fmt.Append(seen, record(string(key), string(value)))
			return nil
		})
		if err == nil || !bytes.HasPrefix(input, seen) {
			t.Fatalf("a file with no trailer gave %q, %v", seen, err)
		}
	})
}
