package history_test

import (
	"fmt"

	"github.com/gentlerain-db/gentlerain/cluster/history"
)

// Alice uploads a photo and adds it to her album. Bob sees the album but not
// the photo, which a causally consistent store must never allow.
func Example() {
	const alice, bob = 1, 2
	var recorder history.Recorder
	record := func(session int, kind history.Kind, key string, value int64) {
		recorder.Record(history.Op{Session: session, Kind: kind, Accesses: []history.Access{{Key: key, Value: value}}})
	}
	record(alice, history.Write, "photo", 1)
	record(alice, history.Write, "album", 2)
	record(bob, history.Read, "album", 2)
	fmt.Println(history.Check(recorder.Ops()))

	record(bob, history.Read, "photo", 0)
	fmt.Println(history.Check(recorder.Ops()))
	// Output:
	// <nil>
	// WriteCOInitRead: #3 found nothing at "photo", though #0 in its past wrote it and no delete explains that
	//   #0 session 1 writes "photo"=1
	//   #1 session 1 writes "album"=2, later in the same session
	//   #2 session 2 reads "album"=2, and so saw #1
	//   #3 session 2 reads "photo"=nothing, later in the same session
}
