package storage

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// childDirVariable tells a copy of the test binary that it is the child, and where to write.
const childDirVariable = "GENTLERAIN_TEST_JOURNAL_DIR"

func childCommand(t *testing.T, dir string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	child := exec.CommandContext(ctx, os.Args[0], "-test.run=^"+t.Name()+"$", "-test.timeout=1m")
	child.Env = append(os.Environ(), childDirVariable+"="+dir)
	return child
}

// The child's batch n adds its own versions and removes those of batch n-keptBatches.
const keptBatches, childBatch = 10, 100

func childVersions(n int) []Version {
	if n < 1 {
		return nil
	}
	return manyWritten(n*childBatch, childBatch, 1000)
}

// openChildFolder checks that the folder holds exactly what its state says, and returns that batch's number.
func openChildFolder(t *testing.T, dir string) (*Journal, int) {
	var got, want []Version
	j, state, err := Open(Options{Dir: dir, Identity: testIdentity}, func(v Version) { got = append(got, v) })
	must(t, err)
	last := 0
	if state != nil {
		last, err = strconv.Atoi(string(state))
		must(t, err)
	}
	for n := last - keptBatches + 1; n <= last; n++ {
		want = append(want, childVersions(n)...)
	}
	if !slices.Equal(got, want) {
		t.Fatalf("after batch %d there are %d versions, want another %d", last, len(got), len(want))
	}
	return j, last
}

func commitUntilKilled(t *testing.T, dir string) {
	j, last := openChildFolder(t, dir)
	for n := last + 1; n < last+2000; n++ {
		must(t, j.Commit(&Batch{Add: childVersions(n), Remove: childVersions(n - keptBatches), State: fmt.Append(nil, n)}))
		fmt.Println(n)
		if j.compaction == nil && n%4 == 0 {
			must(t, j.startCompaction())
		}
		_, err := j.Compact()
		must(t, err)
	}
}

func TestKillDuringCommitsAndCompaction(t *testing.T) {
	if dir := os.Getenv(childDirVariable); dir != "" {
		commitUntilKilled(t, dir)
		return
	}
	dir, duringCompaction := t.TempDir(), 0
	for round := 0; round < 16 || duringCompaction < 3; round++ {
		if round == 200 {
			t.Fatal("too few kills met a compaction")
		}
		child := childCommand(t, dir)
		out, err := child.StdoutPipe()
		must(t, err)
		must(t, child.Start())
		acknowledged, seen := 0, 0
		for lines := bufio.NewScanner(out); lines.Scan(); seen++ {
			if acknowledged, err = strconv.Atoi(lines.Text()); err != nil {
				t.Fatalf("the child said %q", lines.Text())
			}
			if seen == round%16 {
				wantError(t, CheckIdentity(dir, testIdentity), ErrLocked)
				// Not a wait: it moves the kill to another point of the child's cycle.
				time.Sleep(time.Duration(round%7) * 300 * time.Microsecond)
				must(t, child.Process.Kill())
			}
		}
		if err := child.Wait(); err == nil || seen <= round%16 {
			t.Fatalf("the child ended by itself: %v", err)
		}
		if _, err := os.Stat(filepath.Join(dir, dataName+tempSuffix)); err == nil {
			duringCompaction++
		}
		j, last := openChildFolder(t, dir)
		must(t, j.Close())
		if last < acknowledged {
			t.Fatalf("batch %d was acknowledged, but the folder ends at %d", acknowledged, last)
		}
	}
}

// TestShortWrite runs in a child, since a limit on file size binds the whole process.
func TestShortWrite(t *testing.T) {
	if os.Getenv(childDirVariable) == "" {
		if out, err := childCommand(t, t.TempDir()).CombinedOutput(); err != nil || !strings.Contains(string(out), "PASS") {
			t.Fatalf("%v: %s", err, out)
		}
		return
	}
	r, kept := newRig(t), manyWritten(1, 5, 100)
	r.put(Batch{Add: kept})
	before := len(contentOf(t, r.dir, dataName))
	var unlimited syscall.Rlimit
	must(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &unlimited))
	must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 64 << 10, Max: unlimited.Max}))

	refused := Batch{Add: manyWritten(10, 100, 1000), Remove: kept, State: []byte("refused")}
	wantError(t, r.Commit(&refused), ErrDiskFull)
	if after := len(contentOf(t, r.dir, dataName)); after != before {
		t.Fatalf("the file went from %d to %d bytes", before, after)
	}
	r.put(Batch{Remove: kept[:1], State: []byte("goes on")})
	wantError(t, r.Commit(&Batch{Add: manyWritten(200, 1, 1)}), ErrDiskFull)

	must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &unlimited))
	r.put(Batch{Add: manyWritten(300, 100, 1000)})
	// A rewrite shows that the refused batch is gone from memory too.
	must(t, r.startCompaction())
	for r.step() {
	}
	r.reopen()
}
