package client_test

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func Example() {
	// A cluster to talk to. With `gentlerain dev`, the address is 127.0.0.1:7380.
	folder, err := os.MkdirTemp("", "gentlerain-example")
	check(err)
	defer func() { check(os.RemoveAll(folder)) }()
	cluster, err := clustertest.New(folder, clustertest.Options{})
	check(err)
	defer cluster.Close()
	address := cluster.Config().Nodes[0].Actor

	ctx := context.Background()
	east, err := client.Dial(ctx, address)
	check(err)
	defer func() { check(east.Close()) }()

	// Whoever sees the album, in any data centre, can also see the photo.
	alice := east.NewSession()
	check(alice.Put(ctx, []byte("photo/1"), []byte("a lighthouse")))
	check(alice.Put(ctx, []byte("album"), []byte("photo/1")))

	// A token carries the session to a later request, or to another process.
	later, err := east.Resume(alice.Token())
	check(err)
	album, err := later.Get(ctx, []byte("album"))
	check(err)
	photo, err := later.Get(ctx, album)
	check(err)
	fmt.Printf("%s: %s\n", album, photo)

	if _, err := later.Get(ctx, []byte("photo/2")); errors.Is(err, client.ErrNotFound) {
		fmt.Println("there is no second photo")
	}
	// Output:
	// photo/1: a lighthouse
	// there is no second photo
}
