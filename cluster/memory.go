package cluster

import (
	"github.com/KimMachineGun/automemlimit/memlimit"
)

const (
	// memoryShare is the part of the machine that data may take by default. Go's
	// collector lets the heap grow to twice that, and a compaction needs the rest.
	memoryShare = 0.35
	// fallbackMemory is for a system that does not tell its size.
	fallbackMemory = 1 << 30
)

// defaultMaxMemory is a share of the cgroup's limit or of the machine, whichever is less.
func defaultMaxMemory() int64 {
	size, err := memlimit.FromSystem()
	if limit, cgroupErr := memlimit.FromCgroup(); cgroupErr == nil && (err != nil || limit < size) {
		size, err = limit, nil
	}
	if err != nil {
		return fallbackMemory
	}
	return int64(float64(size) * memoryShare)
}
