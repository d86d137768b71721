package storage

import (
	"strings"
	"syscall"
	"testing"
	"time"
)

func manyWritten(from, count, valueBytes int) []Version {
	versions, value := make([]Version, count), strings.Repeat("x", valueBytes)
	for i := range versions {
		versions[i] = written(from+i, "sixteen-byte-key", value)
	}
	return versions
}

// rigDueForCompaction holds about 1 MiB of live data under 12 MiB of garbage.
func rigDueForCompaction(t *testing.T) *rig {
	r, versions := newRig(t), manyWritten(0, 1300, 10<<10)
	r.put(Batch{Add: versions, State: []byte("state")})
	if r.step() {
		t.Fatal("a file without garbage is being compacted")
	}
	r.put(Batch{Remove: versions[100:]})
	if !r.step() {
		t.Fatal("compaction did not start, or took one step")
	}
	return r
}

func TestCompactionOutpacesWrites(t *testing.T) {
	r := rigDueForCompaction(t)
	for i := 1; r.step(); i++ {
		if i > 10 {
			t.Fatal("compaction does not catch up")
		}
		r.put(Batch{Add: manyWritten(2000*i, 40, 10<<10)})
	}
	size := int64(len(contentOf(t, r.dir, dataName)))
	if size > r.data.live.stored+4096 || r.DiskBytes() != size+reserveBytes || r.has(dataName+tempSuffix) {
		t.Fatalf("the file has %d bytes for %d live ones, and DiskBytes is %d", size, r.data.live.stored, r.DiskBytes())
	}
	r.put(Batch{State: []byte("after the swap")})
	r.reopen()
}

func TestCompactionGivesUpOnAFullDisk(t *testing.T) {
	for _, fail := range []func(*rig){
		func(r *rig) { r.failWrites = 1 },
		func(r *rig) { r.syncErr = syscall.ENOSPC },
	} {
		r := rigDueForCompaction(t)
		fail(r)
		for r.step() {
		}
		if r.syncErr = nil; r.has(dataName+tempSuffix) || r.DiskBytes() < busySlack || r.step() {
			t.Fatal("compaction did not give up and wait")
		}
		r.put(Batch{Add: manyWritten(5000, 1, 1)})
		for r.retryAt = time.Now(); r.step(); {
		}
		if r.DiskBytes() > 3<<20 {
			t.Fatalf("%d bytes are left after the second try", r.DiskBytes())
		}
		r.reopen()
	}
}

func TestStateAloneDoesNotGrowTheFileForEver(t *testing.T) {
	r := newRig(t)
	for range 40 {
		r.put(Batch{State: make([]byte, 512<<10)})
		for r.step() {
		}
		if r.DiskBytes() > 12<<20 {
			t.Fatalf("the folder has grown to %d bytes", r.DiskBytes())
		}
	}
	r.reopen()
}

func TestQuietJournalIsHeldToThreeTimesItsPayload(t *testing.T) {
	r := newRig(t)
	// A million versions of 32 bytes, without the wait for writing them.
	data := *r.data
	data.live, data.size = liveSize{stored: 82e6, payload: 32e6}, 3*32e6+15<<20
	j := &Journal{folder: r.folder, data: &data, lastRemoval: time.Now().Add(time.Hour)}
	if j.compactionDue() {
		t.Error("due while garbage is still coming")
	}
	if j.lastRemoval = time.Now().Add(-quietAfter); !j.compactionDue() {
		t.Error("not due although quiet")
	}
	if data.live.payload, data.size = 1e6, 83e6; j.compactionDue() {
		t.Error("due although a rewrite would gain nothing")
	}
}

func TestLeftoverCompactionIsRemoved(t *testing.T) {
	r := newRig(t)
	overwrite(t, r.dir, dataName+tempSuffix, []byte("half"))
	if r.reopen(); r.has(dataName + tempSuffix) {
		t.Fatal("the file is still there")
	}
}

func BenchmarkJournalCommit(b *testing.B) {
	const batch = 1000
	r, at := newRig(b), 0
	b.ReportAllocs()
	for b.Loop() {
		b.StopTimer()
		versions := manyWritten(at, batch, 16)
		at += batch
		b.StartTimer()
		must(b, r.Commit(&Batch{Add: versions, State: []byte("state")}))
	}
	b.ReportMetric(float64(at)/b.Elapsed().Seconds(), "versions/s")
}

func BenchmarkJournalOpen(b *testing.B) {
	const batch, total = 1000, 300_000
	r := newRig(b)
	for at := 0; at < total; at += batch {
		must(b, r.Commit(&Batch{Add: manyWritten(at, batch, 16)}))
	}
	must(b, r.Close())
	for b.Loop() {
		must(b, openError(r.dir, testIdentity))
	}
	b.ReportMetric(float64(total*b.N)/b.Elapsed().Seconds(), "versions/s")
}

// One step runs between commits, as when a batch is always waiting.
func TestCompactionKeepsUpWithSteadyOverwrites(t *testing.T) {
	r := newRig(t)
	var window [][]Version
	for i := range 150 {
		b := Batch{Add: manyWritten(40*i, 40, 10<<10)}
		if window = append(window, b.Add); len(window) > 10 {
			b.Remove, window = window[0], window[1:]
		}
		must(t, r.Commit(&b))
		_, err := r.Compact()
		must(t, err)
		if r.DiskBytes() > 40<<20 {
			t.Fatalf("%d live bytes take %d on disk", r.data.live.stored, r.DiskBytes())
		}
	}
}
