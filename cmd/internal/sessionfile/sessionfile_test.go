package sessionfile

import (
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/gentlerain-db/gentlerain/messages"
)

func tokenAt(time uint64) string {
	return (&messages.Session{Cluster: "demo", Datacenter: "east", DependencyTime: time}).Token()
}

func TestConcurrentSavesKeepTheNewestPast(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has neither folder locks nor file modes")
	}
	path := filepath.Join(t.TempDir(), "session")
	var saving sync.WaitGroup
	for time := range uint64(8) {
		saving.Go(func() {
			if err := Save(path, tokenAt(8-time)); err != nil {
				t.Error(err)
			}
		})
	}
	saving.Wait()
	if session, err := Load(path); err != nil || session.GetDependencyTime() != 8 {
		t.Fatalf("got %v, %v", session, err)
	}
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("got %v, %v", info, err)
	}
	if entries, _ := os.ReadDir(filepath.Dir(path)); len(entries) != 1 {
		t.Errorf("the folder holds %v", entries)
	}
}

func TestLoadReadsWhatShellsWrite(t *testing.T) {
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(tokenAt(5) + "\r\n")
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "session")
	for contents, want := range map[string]uint64{"": 0, "\n": 0, "\ufeff" + tokenAt(5): 5, wide: 5} {
		if err := os.WriteFile(path, []byte(contents), 0o600); err != nil {
			t.Fatal(err)
		}
		if session, err := Load(path); err != nil || session.GetDependencyTime() != want {
			t.Errorf("%q: got %v, %v", contents, session, err)
		}
	}
}

func TestSaveLeavesOtherFilesAlone(t *testing.T) {
	path := filepath.Join(t.TempDir(), "notes")
	if err := os.WriteFile(path, []byte("precious"), 0o600); err != nil {
		t.Fatal(err)
	}
	err := Save(path, tokenAt(1))
	if contents, _ := os.ReadFile(path); err == nil || string(contents) != "precious" {
		t.Fatalf("got %v, and the file holds %q", err, contents)
	}
}

func TestAMoveAndAnotherCommandLoseNothing(t *testing.T) {
	path := filepath.Join(t.TempDir(), "session")
	moved := (&messages.Session{Cluster: "demo", Datacenter: "west", DependencyTime: 2}).Token()
	if err := Save(path, tokenAt(2)); err != nil {
		t.Fatal(err)
	}
	if Replace(path, tokenAt(1), moved) == nil {
		t.Error("a move dropped what was saved while it waited")
	}
	if err := Replace(path, tokenAt(2), moved); err != nil {
		t.Fatal(err)
	}
	err := Save(path, tokenAt(3))
	if stored, _ := Load(path); err == nil || stored.Token() != moved {
		t.Errorf("a late save undid the move: %v, %v", stored, err)
	}
}
