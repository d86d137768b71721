package storage

import (
	"sort"

	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

// logChunk is the unit in which a log grows and shrinks, so that neither ever
// copies a long backlog.
const logChunk = 256

// originLog queues one origin's versions by time, then key, from their arrival
// until the horizon passes them. It is at once the replication backlog, the
// change feed and the garbage collector's list of work.
type originLog struct {
	origin string
	chunks []*[logChunk]Version
	head   int // the first version's place in chunks[0]
	length int
	// unsorted is set by a rebuild, the only source of versions out of order.
	unsorted bool
}

func (l *originLog) at(i int) *Version {
	i += l.head
	return &l.chunks[i/logChunk][i%logChunk]
}

func (l *originLog) push(v Version) {
	if l.length > 0 && v.id < l.at(l.length-1).id {
		l.unsorted = true
	}
	if l.head+l.length == len(l.chunks)*logChunk {
		l.chunks = append(l.chunks, new([logChunk]Version))
	}
	l.length++
	*l.at(l.length - 1) = v
}

func (l *originLog) popOldest() Version {
	v := *l.at(0)
	*l.at(0) = Version{}
	l.head++
	l.length--
	if l.head == logChunk {
		l.chunks[0], l.chunks, l.head = nil, l.chunks[1:], 0
	}
	return v
}

func (l *originLog) popNewest() Version {
	l.length--
	v := *l.at(l.length)
	*l.at(l.length) = Version{}
	return v
}

// sorted returns l, in order.
func (l *originLog) sorted() *originLog {
	if l.unsorted {
		sort.Sort(l)
		l.unsorted = false
	}
	return l
}

func (l *originLog) Len() int           { return l.length }
func (l *originLog) Less(i, j int) bool { return l.at(i).id < l.at(j).id }
func (l *originLog) Swap(i, j int)      { *l.at(i), *l.at(j) = *l.at(j), *l.at(i) }

// firstAfter returns the place of the oldest version later than t.
func (l *originLog) firstAfter(t hlc.Timestamp) int {
	return sort.Search(l.length, func(i int) bool { return l.at(i).Time() > t })
}
