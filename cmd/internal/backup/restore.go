package backup

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cmd/internal/progress"
)

var errChanged = errors.New("the backup changed after it was verified; use a copy that nothing writes to")

// Check reads a whole backup, and returns an error unless it is intact.
// Progress goes to status.
func Check(ctx context.Context, in io.Reader, status io.Writer) (Summary, error) {
	display := progress.Start(status, progress.Job{Label: "Checking", Unit: "keys"})
	defer display.Stop()
	return read(ctx, in, func(_, _ []byte) error { display.Add(1); return nil })
}

// Restored says what a restore did.
type Restored struct {
	Summary
	// Written is less than Keys by what an earlier restore had written.
	Written int64 `json:"written"`
}

// Restore loads a backup into the client's data centre, which replicates it. It
// writes nothing unless the whole file is intact and the cluster is empty. With
// resume, the cluster may also hold any part of this very backup.
func Restore(ctx context.Context, into *client.Client, file io.ReaderAt, resume bool, status io.Writer) (Restored, error) {
	r := restoration{into: into, file: file, status: status}
	var err error
	if r.summary, err = Check(ctx, r.rewound(), status); err != nil {
		return Restored{}, err
	}
	r.present = make([]byte, r.summary.Keys/8+1)
	if resume {
		err = r.findPresent(ctx)
	} else {
		err = r.demandEmpty(ctx)
	}
	if err != nil {
		return Restored{}, fmt.Errorf("nothing was written: %w", err)
	}
	written, err := r.load(ctx)
	if err != nil {
		return Restored{}, fmt.Errorf("the restore is incomplete; keep clients away, and finish it by running the same command with --resume: %w", cmp.Or(context.Cause(ctx), err))
	}
	return Restored{r.summary, written}, nil
}

type restoration struct {
	into    *client.Client
	file    io.ReaderAt
	status  io.Writer
	summary Summary
	// present has one bit for each record, set if the cluster holds it already.
	present []byte
}

func (r *restoration) rewound() io.Reader { return io.NewSectionReader(r.file, 0, math.MaxInt64) }

// reread visits the records of the file that was verified, with their numbers.
func (r *restoration) reread(ctx context.Context, visit func(number int64, key, value []byte) error) error {
	number := int64(-1)
	summary, err := read(ctx, r.rewound(), func(key, value []byte) error {
		if number++; number == r.summary.Keys {
			return errChanged
		}
		return visit(number, key, value)
	})
	if err == nil && summary.Checksum != r.summary.Checksum {
		return errChanged
	}
	return err
}

func (r *restoration) demandEmpty(ctx context.Context) error {
	for item, err := range r.into.NewSession().Scan(ctx, client.ScanOptions{KeysOnly: true}) {
		if err != nil {
			return err
		}
		return fmt.Errorf("cluster %q is not empty, as it has the key %.64q; restore into a new cluster, or use --resume to finish an interrupted restore",
			r.into.Topology().Cluster, item.Key)
	}
	return nil
}

// findPresent walks the file and the cluster side by side, as both are in key
// order. The data itself shows how far a restore came, so no marker can be lost.
func (r *restoration) findPresent(ctx context.Context) error {
	display := progress.Start(r.status, progress.Job{Label: "Comparing", Unit: "keys", Total: r.summary.Keys})
	defer display.Stop()
	next, stop := iter.Pull2(r.into.NewSession().Scan(ctx, client.ScanOptions{}))
	defer stop()
	held, scanErr, more := next()
	foreign := func(how string) error {
		return fmt.Errorf("the cluster's key %.64q %s the backup, so this is no interrupted restore of it; restore into a new cluster", held.Key, how)
	}
	err := r.reread(ctx, func(number int64, key, value []byte) error {
		display.Add(1)
		switch order := bytes.Compare(held.Key, key); {
		case scanErr != nil || !more || order > 0:
			return scanErr
		case order < 0:
			return foreign("is not in")
		case !bytes.Equal(held.Value, value):
			return foreign("has another value in")
		}
		r.present[number/8] |= 1 << (number % 8)
		held, scanErr, more = next()
		return scanErr
	})
	switch {
	case err != nil:
		return err
	case scanErr != nil:
		return scanErr
	case more:
		return foreign("is not in")
	}
	return nil
}
