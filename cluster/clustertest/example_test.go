package clustertest_test

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func Example() {
	// In a test, clustertest.Start(t, options) replaces these six lines.
	folder, err := os.MkdirTemp("", "gentlerain-example")
	check(err)
	defer func() { check(os.RemoveAll(folder)) }()
	cluster, err := clustertest.New(folder, clustertest.Options{Datacenters: []string{"east", "west"}})
	check(err)
	defer cluster.Close()
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	key := []byte("status")

	// East is alone, and its clock steps back an hour between two writes.
	cluster.Cut("east")
	session := cluster.Client("east").NewSession()
	check(session.Put(ctx, key, []byte("ordered")))
	cluster.ShiftClock("east-1", -time.Hour)
	check(session.Put(ctx, key, []byte("shipped")))
	_, err = cluster.Client("west").NewSession().Get(ctx, key)
	fmt.Println("west, cut off:", err)

	// Both partitions panic before they could replicate anything.
	cluster.Crash("east-1", "partition/0")
	cluster.Crash("east-1", "partition/1")
	cluster.Heal()

	// A move waits until west has the session's past.
	session, err = cluster.Client("west").Move(ctx, session.Token())
	check(err)
	value, err := session.Get(ctx, key)
	check(err)
	fmt.Println("west, healed:", string(value))
	// Output:
	// west, cut off: the key was not found
	// west, healed: shipped
}
