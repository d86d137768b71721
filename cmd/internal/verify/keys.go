package verify

import (
	"fmt"
	"strconv"
)

// The shared keys are few, so that sessions meet each other's writes. Those of
// a group have one {tag}, so that a batch can write them together.
const (
	groups     = 8
	groupSize  = 3
	sharedKeys = groups * groupSize
)

// keyspace is the prefix of all keys of a run. A history names keys without it.
type keyspace string

func (k keyspace) key(name string) []byte { return []byte(string(k) + name) }

const sharedPrefix = "shared/"

// sharedNames is in byte order.
var sharedNames = func() (names []string) {
	for i := range sharedKeys {
		names = append(names, fmt.Sprintf("%s{%d}%d", sharedPrefix, i/groupSize, i%groupSize))
	}
	return names
}()

// deletable picks one key of each group. On the others, a read of nothing can
// mean only one thing, so the check of them is exact.
func deletable(shared int) bool { return shared%groupSize == groupSize-1 }

// onceName is a key that is written once, so that no later write can hide its loss.
func onceName(value int64) string { return fmt.Sprintf("once/{%d}%d", value%groups, value) }

func encode(value int64) []byte { return strconv.AppendInt(nil, value, 10) }
