package actors

import (
	"log/slog"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
)

// logChanges writes one line for each change of a partition's state.
func logChanges(log *slog.Logger, before, after *messages.PartitionStatus) {
	switch {
	case before.State != after.State && after.Detail == "":
		log.Info("partition is "+after.State, "partition", after.Partition, "keys", after.Keys)
	case before.State != after.State:
		log.Warn("partition is "+after.State, "partition", after.Partition, "detail", after.Detail)
	case before.Detail == "" && after.Detail != "":
		log.Warn("partition refuses writes", "partition", after.Partition, "cause", after.Detail)
	case before.Detail != "" && after.Detail == "":
		log.Info("partition takes writes again", "partition", after.Partition)
	}
}

// holdupPatience is how long a holdup lasts before it is logged. Every start has a short one.
const holdupPatience = 5 * time.Second

// holdupLog writes a line when the stable time is held back, when the cause changes, and when it ends.
type holdupLog struct {
	// since is when the holdup began, or was last told.
	since time.Duration
	told  string
}

func (h *holdupLog) note(log *slog.Logger, now time.Duration, before, after *messages.PartitionStatus) {
	switch {
	case after.HeldBackBy == "":
		if h.told != "" {
			log.Info("stable time moves again", "partition", after.Partition)
		}
		h.told = ""
	case before.HeldBackBy == "":
		h.since = now
	case now-h.since < holdupPatience:
	// While the stable time moves, however late, the slowest partition changes all the time.
	case h.told == "" || h.told != after.HeldBackBy && before.StableTime == after.StableTime:
		log.Warn("stable time is held back", "partition", after.Partition, "by", after.HeldBackBy)
		h.since, h.told = now, after.HeldBackBy
	}
}
