package history

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"strings"
	"testing"
)

func TestSavedHistoryLoadsWholeOrNotAtAll(t *testing.T) {
	ops := append(parse(t, "1 w x=9223372036854775807 y~2; 2 w? x~0; -3 r x=0"),
		Op{Kind: Read, Accesses: []Access{{Key: "\xff"}, {Key: "\xfe"}, {Key: "\x00\n<é"}, {Key: ""}}})
	var file bytes.Buffer
	if err := Save(&file, ops); err != nil {
		t.Fatal(err)
	}
	saved := file.String()
	for _, text := range []string{saved, "\ufeff" + strings.ReplaceAll(saved, "\n", "\r\n") + "\r\n"} {
		if loaded, err := Load(strings.NewReader(text)); err != nil || !reflect.DeepEqual(loaded, ops) {
			t.Errorf("got %+v and %v, want %+v", loaded, err, ops)
		}
	}
	for length := range len(saved) - 1 {
		if _, err := Load(strings.NewReader(saved[:length])); err == nil {
			t.Fatalf("loaded a file cut to %d bytes", length)
		}
	}
}

func TestLoadNamesTheFault(t *testing.T) {
	const header = `{"format":"gentlerain-history","version":1,"operations":1}` + "\n"
	for text, says := range map[string]string{
		"w(0,1,0,0)\n": "not a saved history",
		`{"format":"gentlerain-history","version":2,"more":1}`: "version 2",
		header:                       "header says 1",
		header + `{"outcome":true}`:  "line 2",
		header + `{"kind":"read"}{}`: "text follows",
	} {
		if _, err := Load(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%q: got %v, want an error saying %q", text, err, says)
		}
	}
}

func TestFailedWriteIsReported(t *testing.T) {
	reader, writer := io.Pipe()
	if err := reader.Close(); err != nil {
		t.Fatal(err)
	}
	ops := parse(t, "1 w x=1")
	for _, err := range []error{Save(writer, ops), Export(writer, ops)} {
		if !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("got %v, want %v", err, io.ErrClosedPipe)
		}
	}
}
