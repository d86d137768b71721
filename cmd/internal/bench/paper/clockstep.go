package paper

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/gentlerain-db/gentlerain/actors"
	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/history"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/load"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/report"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/rig"
	"github.com/gentlerain-db/gentlerain/messages"
)

const (
	// stepBack outlasts the experiment, even on a slow machine.
	stepBack = time.Minute
	// photoDelay lets an album overtake its photo, which a correct store must hide.
	photoDelay = 150 * time.Millisecond
	// A busy machine can lose the race every time, so the unsafe case goes on until it has won once.
	albums, mostAlbums = 5, 100
)

// trial is one run of the story: a writer in east stores a photo and then an
// album that holds it, and a reader in west who sees the album looks for the photo.
type trial struct {
	protocol string
	step     time.Duration

	recorder      history.Recorder
	missingPhotos int
	violation     *history.Violation
}

func (t *trial) unsafe() bool { return t.protocol == original && t.step > 0 }

func (t *trial) goesOn(shared int) bool {
	return shared < albums || t.unsafe() && t.missingPhotos == 0 && shared < mostAlbums
}

func clockStep(ctx context.Context, r rig.Rig) (*report.Table, error) {
	table := &report.Table{Title: "A clock stepping back", Corner: "Case", Method: fmt.Sprintf(
		"East's clocks step back by %v. At least %d times, a session there writes a photo and then an album on another node, and the photo's way to west is %v longer. "+
			"A session in west waits for the album and then reads the photo. The history checker judges what the sessions saw. "+
			"The cases with steady clocks show that the step is the cause.", stepBack, albums, photoDelay)}
	trials := []*trial{{protocol: ours}, {protocol: original}, {protocol: ours, step: stepBack}, {protocol: original, step: stepBack}}
	for _, t := range trials {
		if err := t.run(ctx, r); err != nil {
			return nil, err
		}
		row, caught := t.protocol+", clocks steady", 0.0
		if t.step > 0 {
			row = t.protocol + ", clocks step back"
		}
		switch {
		case t.violation != nil && !t.unsafe():
			return nil, fmt.Errorf("the checker caught %s, which is a bug to report: %w", row, t.violation)
		case t.violation == nil && t.unsafe():
			return nil, errors.New("the checker did not catch the baseline, so this run shows nothing; try again on a quieter machine")
		case t.unsafe():
			caught, table.Evidence = 1, row+":\n"+t.violation.Error()
		}
		table.Add(row, "operations checked", float64(len(t.recorder.Ops())))
		table.Add(row, "albums without their photo", float64(t.missingPhotos))
		table.Add(row, "caught by the checker", caught)
	}
	return table, nil
}

func (t *trial) run(ctx context.Context, r rig.Rig) error {
	shape := rig.Shape{Nodes: fourNodes, Partitions: 2}
	if t.protocol == original {
		shape.Baseline = &actors.Baseline{}
	}
	err := r.WithCluster(ctx, shape, func(c *rig.Cluster) error {
		if err := c.Settle(ctx); err != nil {
			return err
		}
		err := errors.Join(
			c.Inject(&messages.Fault{DelayNanos: new(int64(photoDelay))}, "east-1"),
			c.Inject(&messages.Fault{ClockOffsetNanos: new(int64(-t.step))}, "east-1", "east-2"))
		writer, reader := recorded{c.Store("east")(), 1, &t.recorder}, recorded{c.Store("west")(), 2, &t.recorder}
		for number := 0; err == nil && t.goesOn(number); number++ {
			err = t.share(ctx, writer, reader, number)
		}
		return err
	})
	if err != nil {
		return err
	}
	if err := history.Check(t.recorder.Ops()); !errors.As(err, &t.violation) {
		return err
	}
	return nil
}

func (t *trial) share(ctx context.Context, writer, reader recorded, number int) error {
	photo, album, value := fmt.Appendf(nil, "%sphoto-%d", rig.On(0), number), fmt.Appendf(nil, "%salbum-%d", rig.On(1), number), []byte("1")
	for _, key := range [][]byte{photo, album} {
		if err := writer.Put(ctx, key, value); err != nil {
			return err
		}
	}
	if err := load.Await(ctx, reader, album, value, rig.Patience); err != nil {
		return err
	}
	_, err := reader.Get(ctx, photo)
	if errors.Is(err, client.ErrNotFound) {
		t.missingPhotos++
		return nil
	}
	return err
}

// recorded is a session whose gets and puts, of values that are numbers, go in a history.
type recorded struct {
	load.Session
	number   int
	recorder *history.Recorder
}

func (r recorded) Put(ctx context.Context, key, value []byte) error {
	if err := r.Session.Put(ctx, key, value); err != nil {
		return err
	}
	return r.record(history.Write, key, value)
}

func (r recorded) Get(ctx context.Context, key []byte) ([]byte, error) {
	value, err := r.Session.Get(ctx, key)
	switch {
	case errors.Is(err, client.ErrNotFound):
		return nil, errors.Join(err, r.record(history.Read, key, []byte("0")))
	case err != nil:
		return nil, err
	}
	return value, r.record(history.Read, key, value)
}

func (r recorded) record(kind history.Kind, key, value []byte) error {
	number, err := strconv.ParseInt(string(value), 10, 64)
	r.recorder.Record(history.Op{Session: r.number, Kind: kind, Accesses: []history.Access{{Key: string(key), Value: number}}})
	return err
}
