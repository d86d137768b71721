package actors

import (
	"sync/atomic"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/storage"
)

// slot is what outlives the incarnations of a partition's actor, and what the
// rest of the node may read of it without sending a message.
type slot struct {
	partition int
	folder    storage.Options
	// synced is Config.Synced.
	synced func(time.Duration)

	// disk is the latest opening of the folder.
	disk atomic.Pointer[disk]
	// stopped is set, for the life of the process, by damage or a failed sync.
	stopped atomic.Pointer[error]
	status  atomic.Pointer[messages.PartitionStatus]
	// stable and clock are the partition's times as of its last tick.
	stable, clock atomic.Uint64
	memory        atomic.Int64
	// ticking is set while a tick is in the mailbox, so that there is one at most.
	ticking atomic.Bool
	// idle is set while ticks may come less often.
	idle atomic.Bool
}

func newSlot(partition int, folder storage.Options) *slot {
	s := &slot{partition: partition, folder: folder}
	s.setState("loading", "reading its folder")
	return s
}

func (s *slot) setState(state, detail string) {
	s.status.Store(&messages.PartitionStatus{Partition: uint32(s.partition), State: state, Detail: detail})
}
