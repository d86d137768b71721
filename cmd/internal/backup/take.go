package backup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cmd/internal/progress"
	"github.com/gentlerain-db/gentlerain/messages"
)

// Take writes the keys that have prefix to out, all from one snapshot of the
// client's data centre. It holds one page of the scan and one block at a time.
// Progress goes to status.
func Take(ctx context.Context, from *client.Client, prefix []byte, out, status io.Writer) (Summary, error) {
	if len(prefix) > messages.MaxKeyBytes {
		return Summary{}, fmt.Errorf("the prefix is longer than any key; use at most %d bytes", messages.MaxKeyBytes)
	}
	display := progress.Start(status, progress.Job{Label: "Backing up", Unit: "keys"})
	defer display.Stop()
	w, err := newWriter(out, Header{Cluster: from.Topology().Cluster, Datacenter: from.Datacenter(), Time: time.Now().UTC(), Prefix: prefix})
	if err != nil {
		return Summary{}, err
	}
	for item, err := range from.NewSession().Scan(ctx, client.ScanOptions{Prefix: prefix, PageSize: messages.MaxKeys}) {
		if errors.Is(err, client.ErrTooOld) {
			return Summary{}, fmt.Errorf("the snapshot expired during a pause; back up again, to somewhere that keeps up: %w", err)
		}
		if err == nil {
			err = w.add(item.Key, item.Value)
		}
		if err != nil {
			return Summary{}, err
		}
		display.Add(1)
	}
	return w.finish()
}
