// Importer is a program in a module of its own. Its extension copies a key in capitals.
package main

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/cluster"
	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
)

type shouter struct{ host *cluster.Host }

func (s shouter) Receive(ctx actor.Context) {
	page, _ := ctx.Message().(client.Page)
	for _, event := range page.Events {
		check(s.host.Session().Put(s.host.Context(), []byte("loud"), bytes.ToUpper(event.Value)))
	}
}

func main() {
	c, err := clustertest.New(os.Args[1], clustertest.Options{Extensions: []cluster.Extension{{Name: "shouter", New: func(host *cluster.Host) actor.Actor {
		host.Follow(client.WatchOptions{Prefix: []byte("quiet"), Existing: true})
		return shouter{host}
	}}}})
	check(err)
	defer c.Close()
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	check(c.Client("east").NewSession().Put(ctx, []byte("quiet"), []byte("hello")))
	for page, err := range c.Client("west").NewSession().Watch(ctx, client.WatchOptions{Prefix: []byte("loud"), Existing: true}) {
		if check(err); len(page.Events) > 0 {
			fmt.Printf("west has %s\n", page.Events[0].Value)
			return
		}
	}
}

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}
