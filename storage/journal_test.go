package storage

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

var testIdentity = Identity{Cluster: "shop", Datacenter: "east", Partition: 3, Placement: "4 partitions"}

func written(at int, key, value string) Version {
	return NewVersion([]byte(key), []byte(value), Stamp{Time: hlc.Timestamp(at), Needs: 1, Origin: "east"})
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t testing.TB, err, kind error, words ...string) {
	t.Helper()
	if !errors.Is(err, kind) {
		t.Fatalf("got error %v, want %v", err, kind)
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Fatalf("error %q does not mention %q", err, word)
		}
	}
}

func contentOf(t testing.TB, dir, name string) []byte {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(dir, name))
	must(t, err)
	return content
}

func overwrite(t testing.TB, dir, name string, content []byte) {
	t.Helper()
	must(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
}

func openError(dir string, id Identity) error {
	j, _, err := Open(Options{Dir: dir, Identity: id}, func(Version) {})
	if err != nil {
		return err
	}
	return j.Close()
}

// rig is a journal beside a plain model of what it must hold.
type rig struct {
	*Journal
	t                  testing.TB
	dir                string
	versions           map[string]string
	wantState          []byte
	writeErr, syncErr  error
	failWrites, synced int
}

func newRig(t testing.TB) *rig {
	r := &rig{t: t, dir: filepath.Join(t.TempDir(), "east", "3"), versions: map[string]string{}}
	r.reopen()
	t.Cleanup(func() {
		if r.Journal != nil {
			must(t, r.Close())
		}
	})
	return r
}

// reopen loads the folder afresh and compares it with the model.
func (r *rig) reopen() {
	r.t.Helper()
	if r.Journal != nil {
		must(r.t, r.Close())
	}
	var ids []string
	got := map[string]string{}
	opts := Options{Dir: r.dir, Identity: testIdentity, BeforeWrite: r.beforeWrite, BeforeSync: r.beforeSync}
	j, state, err := Open(opts, func(v Version) { ids, got[v.id] = append(ids, v.id), v.body })
	r.Journal = j
	must(r.t, err)
	if !maps.Equal(got, r.versions) || len(ids) != len(got) || !slices.IsSorted(ids) {
		r.t.Fatalf("loaded %d versions, want another %d, in order", len(ids), len(r.versions))
	}
	if !bytes.Equal(state, r.wantState) || (state == nil) != (r.wantState == nil) {
		r.t.Fatalf("loaded state %q, want %q", state, r.wantState)
	}
}

func (r *rig) beforeWrite() error {
	if r.failWrites > 0 {
		r.failWrites--
		return syscall.ENOSPC
	}
	return r.writeErr
}

func (r *rig) beforeSync() error {
	r.synced++
	return r.syncErr
}

func (r *rig) put(b Batch) {
	r.t.Helper()
	must(r.t, r.Commit(&b))
	if b.Replace {
		clear(r.versions)
	}
	for _, v := range b.Add {
		if _, stored := r.versions[v.id]; !stored {
			r.versions[v.id] = v.body
		}
	}
	for _, v := range slices.Concat(b.Remove, b.SetAside) {
		delete(r.versions, v.id)
	}
	if b.State != nil || b.Replace {
		r.wantState = b.State
	}
}

func (r *rig) step() bool {
	r.t.Helper()
	more, err := r.Compact()
	must(r.t, err)
	return more
}

func (r *rig) has(name string) bool {
	_, err := os.Stat(filepath.Join(r.dir, name))
	return err == nil
}

func TestJournalKeepsOddKeysAndValues(t *testing.T) {
	r := newRig(t)
	var b Batch
	for _, key := range []string{"a", "a\x00", "a\x00\x00", "ab", "\x00", "\xff", "\xff\xff", "*", "?", "\xc3\x28", "\r\n", stateKey, recordKey, recordPrefix} {
		b.Add = append(b.Add, written(7, key, key), written(8, key, ""))
	}
	b.Add = append(b.Add, written(9, "large", strings.Repeat("\x00large", parseWindow)))
	b.State = []byte{}
	before := r.synced
	r.put(b)
	if r.synced != before+1 {
		t.Fatalf("a batch took %d syncs, want 1", r.synced-before)
	}
	r.reopen()
	must(t, r.startCompaction())
	for r.step() {
	}
	r.reopen()
	for name, want := range map[string]os.FileMode{"": 0o700, dataName: 0o600, identityName: 0o600} {
		info, err := os.Stat(filepath.Join(r.dir, name))
		must(t, err)
		if info.Mode().Perm() != want {
			t.Errorf("%q has mode %v, want %v", name, info.Mode().Perm(), want)
		}
	}
}

func TestJournalAgreesWithAModel(t *testing.T) {
	for seed := range uint64(4) {
		random, r := rand.New(rand.NewPCG(seed, 0)), newRig(t)
		pick := func(most int) (versions []Version) {
			for range random.IntN(most + 1) {
				versions = append(versions, written(random.IntN(300), "k", strings.Repeat("x", random.IntN(6000))))
			}
			return versions
		}
		interleaved := 0
		for i := range 250 {
			b := Batch{Add: pick(30), Remove: pick(15), Replace: random.IntN(80) == 0}
			if random.IntN(4) > 0 {
				b.State = fmt.Append(nil, i)
			}
			if random.IntN(30) == 0 {
				b.SetAside = pick(3)
			}
			r.put(b)
			if r.compaction == nil && random.IntN(4) == 0 {
				must(t, r.startCompaction())
			}
			if random.IntN(2) == 0 && r.step() {
				interleaved++
			}
			if random.IntN(15) == 0 {
				live := r.data.live
				if r.reopen(); r.data.live != live {
					t.Fatalf("seed %d: live size was %v and is %v after loading", seed, live, r.data.live)
				}
			}
		}
		r.reopen()
		if interleaved == 0 {
			t.Fatalf("seed %d: no commit met a compaction", seed)
		}
	}
}

func TestFolderIsLocked(t *testing.T) {
	r := newRig(t)
	wantError(t, openError(r.dir, testIdentity), ErrLocked, r.dir)
	wantError(t, CheckIdentity(r.dir, testIdentity), ErrLocked, r.dir)
	must(t, r.Close())
	must(t, CheckIdentity(r.dir, testIdentity))
	wantError(t, r.Commit(&Batch{}), errJournalClosed)
}

func TestPanicWhileLoadingUnlocksTheFolder(t *testing.T) {
	r := newRig(t)
	r.put(Batch{Add: []Version{written(1, "k", "v")}})
	must(t, r.Close())
	func() {
		defer func() { _ = recover() }()
		_, _, err := Open(Options{Dir: r.dir, Identity: testIdentity}, func(Version) { panic("in each") })
		t.Errorf("Open returned %v", err)
	}()
	r.reopen()
}

func TestFolderOfAnotherIdentityIsRefused(t *testing.T) {
	must(t, CheckIdentity(t.TempDir(), testIdentity))
	must(t, CheckIdentity(filepath.Join(t.TempDir(), "absent"), testIdentity))
	r := newRig(t)
	must(t, r.Close())
	for id, words := range map[Identity][]string{
		{"bank", "east", 3, "4 partitions"}: {"cluster", "shop", "bank"},
		{"shop", "west", 3, "4 partitions"}: {"data centre", "east", "west"},
		{"shop", "east", 0, "4 partitions"}: {"partition 3, not 0"},
		{"shop", "east", 3, "8 partitions"}: {"4 partitions", "8 partitions", "backup and restore"},
	} {
		wantError(t, openError(r.dir, id), ErrWrongFolder, words...)
		wantError(t, CheckIdentity(r.dir, id), ErrWrongFolder, words...)
	}
	r.reopen()
}

func TestNewerFormatIsRefused(t *testing.T) {
	dir := t.TempDir()
	overwrite(t, dir, identityName, sealIdentity([]byte(`{"partition":[1],"format":2}`)))
	wantError(t, openError(dir, testIdentity), ErrNewerFormat, "format 2")
	wantError(t, CheckIdentity(dir, testIdentity), ErrNewerFormat, "format 2")
}

func TestFailedSyncStopsTheJournal(t *testing.T) {
	for _, cause := range []error{syscall.EIO, syscall.ENOSPC} {
		r := newRig(t)
		r.put(Batch{Add: []Version{written(1, "kept", "v")}})
		r.syncErr = cause
		err := r.Commit(&Batch{Add: []Version{written(2, "lost", "v")}})
		wantError(t, err, cause, dataName, "offset")
		if errors.Is(err, ErrDiskFull) {
			t.Fatalf("a failed sync passes for a clean refusal: %v", err)
		}
		r.syncErr, r.synced = nil, 0
		wantError(t, r.Commit(&Batch{State: []byte("s")}), cause)
		_, err = r.Compact()
		wantError(t, err, cause)
		if r.synced != 0 {
			t.Fatal("the sync was tried again")
		}
		r.reopen()
	}
}

func TestFullDiskRefusesWritesUntilThereIsRoom(t *testing.T) {
	r := newRig(t)
	old, refused := written(1, "old", "v"), Batch{Add: []Version{written(2, "refused", "v")}, State: []byte("refused")}
	r.put(Batch{Add: []Version{old}})
	if len(contentOf(t, r.dir, reserveName)) != reserveBytes {
		t.Fatal("there is no reserve")
	}
	r.failWrites = 1
	r.put(Batch{State: []byte("saved by the reserve")})
	r.failWrites = 1
	wantError(t, r.Commit(&refused), ErrDiskFull, r.dir)
	tombstone := NewVersion([]byte("old"), nil, Stamp{Time: 3, Origin: "east", Deleted: true})
	r.put(Batch{Add: []Version{tombstone}, Remove: []Version{old}})
	if r.has(reserveName) {
		t.Fatal("the reserve was not given up")
	}
	r.put(Batch{Add: []Version{written(4, "resumed", "v")}})
	if len(contentOf(t, r.dir, reserveName)) != reserveBytes {
		t.Fatal("the reserve was not made again")
	}
	r.failWrites, refused.Replace = 1, true
	wantError(t, r.Commit(&refused), ErrDiskFull)
	r.reopen()
}

func TestSetAsideIsWrittenBeforeTheRemoval(t *testing.T) {
	const name = "set-aside-west.jsonl"
	at := hlc.FromTime(time.Date(2026, 5, 1, 12, 0, 0, 0, time.UTC))
	v := NewVersion([]byte("k\xff"), []byte("\x00\n"), Stamp{Time: at, Origin: "west"})
	r := newRig(t)
	r.put(Batch{Add: []Version{v}})

	r.syncErr = syscall.EIO
	wantError(t, r.Commit(&Batch{SetAside: []Version{v}}), syscall.EIO)
	r.syncErr = nil
	r.reopen()

	overwrite(t, r.dir, name, []byte(`{"torn`))
	writes := 0
	r.opts.BeforeWrite = func() error {
		if writes++; writes == 2 {
			return syscall.ENOSPC
		}
		return nil
	}
	r.put(Batch{SetAside: []Version{v}})
	r.reopen()
	lines := strings.Split(string(contentOf(t, r.dir, name)), "\n")
	if len(lines) != 3 {
		t.Fatalf("got lines %q, want the torn one and one more", lines)
	}
	var line setAsideLine
	must(t, json.Unmarshal([]byte(lines[1]), &line))
	when, err := time.Parse(time.RFC3339, line.Time)
	must(t, err)
	if line.Format != 1 || string(line.Key) != v.Key() || string(line.Value) != v.Value() || !when.Equal(at.Time()) {
		t.Fatalf("got %+v", line)
	}
}
