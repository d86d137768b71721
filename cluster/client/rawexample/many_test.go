package rawexample_test

import (
	"fmt"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/messages"
)

// ask sends a request from outside an actor, and returns its reply.
func ask[Reply messages.Correlated](system *actor.ActorSystem, to *actor.PID, request messages.Correlated) Reply {
	answer, err := system.Root.RequestFuture(to, request, time.Minute).Result()
	reply, ok := answer.(Reply)
	if !ok {
		// A real program retries a Failure with CODE_UNAVAILABLE or CODE_OVERLOADED.
		panic(fmt.Sprint(answer, err))
	}
	return reply
}

// manyKeys writes a batch in east, moves its session to west, and reads there in every way.
func manyKeys(system *actor.ActorSystem, eastAddress, westAddress string) {
	east, west := actor.NewPID(eastAddress, messages.CoordinatorName), actor.NewPID(westAddress, messages.CoordinatorName)
	state, total := []byte("{order7}:state"), []byte("{order7}:total")

	// The tag puts both keys in one partition, which takes the batch.
	partition := partitionFor(ask[*messages.Welcome](system, east, &messages.Hello{Id: 1}), state)
	written := ask[*messages.WriteReply](system, partition, &messages.Batch{Id: 2, Changes: []*messages.Change{
		{Key: state, Value: []byte("open")}, {Key: total, Value: []byte("12")},
	}})
	paid := ask[*messages.WriteReply](system, partition, &messages.Put{Id: 3, Session: written.Session, Key: state, Value: []byte("paid")})

	// The session that Await returns replaces the old one: do not merge them.
	session := ask[*messages.AwaitReply](system, west, &messages.Await{Id: 4, Session: paid.Session, WaitMillis: 30_000}).Session
	fmt.Println("moved to", session.Datacenter)

	for i, read := range []*messages.Read{
		{Mode: messages.ReadMode_READ_MODE_TRANSACTION},
		{Mode: messages.ReadMode_READ_MODE_SNAPSHOT},
		// For a wall-clock time, use hlc.Through.
		{Mode: messages.ReadMode_READ_MODE_AS_OF, At: written.Time, WaitMillis: 30_000},
	} {
		read.Id, read.Session, read.Keys = uint64(5+i), session, [][]byte{state, total}
		reply := ask[*messages.ReadReply](system, west, read)
		session.Merge(reply.Session)
		fmt.Printf("%s: %s, %s\n", read.Mode, reply.Items[0].Value, reply.Items[1].Value)
	}

	for id, cursor := uint64(100), (*messages.ScanCursor)(nil); ; id++ {
		page := ask[*messages.ScanReply](system, west, &messages.Scan{Id: id, Session: session, Prefix: []byte("{order7}"), Limit: 1, Cursor: cursor})
		session.Merge(page.Session)
		for _, item := range page.Items {
			fmt.Printf("scan: %s = %s\n", item.Key, item.Value)
		}
		if cursor = page.Cursor; cursor == nil {
			break
		}
	}

	partition = partitionFor(ask[*messages.Welcome](system, west, &messages.Hello{Id: 8}), state)
	for _, version := range ask[*messages.HistoryReply](system, partition, &messages.History{Id: 9, Session: session, Key: state}).Items {
		fmt.Printf("history: %s, written in %s\n", version.Value, version.Origin)
	}
}
