package messages

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/cespare/xxhash/v2"
)

// PartitionOf returns the partition that holds key: that of the longest pinned
// prefix, or else XXH64 (seed 0) of the key modulo the partition count. If the
// key has a non-empty {tag}, only the tag is hashed. Stored data depends on
// this rule, so it never changes.
func (p *Placement) PartitionOf(key []byte) int {
	if p.Partitions <= 1 {
		return 0
	}
	var longest *PrefixPin
	for _, pin := range p.Pins {
		if bytes.HasPrefix(key, pin.Prefix) && len(pin.Prefix) > len(longest.GetPrefix()) {
			longest = pin
		}
	}
	if longest != nil {
		return int(longest.Partition)
	}
	if _, rest, opened := bytes.Cut(key, []byte("{")); opened {
		if end := bytes.IndexByte(rest, '}'); end > 0 {
			key = rest[:end]
		}
	}
	return int(xxhash.Sum64(key) % uint64(p.Partitions))
}

// Fingerprint is a short text that is equal for equal placements, whatever the
// order of their pins. Nodes compare it with each other and with their folders.
func (p *Placement) Fingerprint() string {
	if len(p.Pins) == 0 {
		return fmt.Sprintf("xxh64/%d", p.Partitions)
	}
	pins := slices.SortedFunc(slices.Values(p.Pins), func(a, b *PrefixPin) int { return bytes.Compare(a.Prefix, b.Prefix) })
	var encoded []byte
	for _, pin := range pins {
		encoded = binary.BigEndian.AppendUint32(encoded, pin.Partition)
		encoded = binary.BigEndian.AppendUint32(encoded, uint32(len(pin.Prefix)))
		encoded = append(encoded, pin.Prefix...)
	}
	return fmt.Sprintf("xxh64/%d/pins-%016x", p.Partitions, xxhash.Sum64(encoded))
}
