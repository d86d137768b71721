// Index runs a node that also answers which users live in a city, from keys
// such as user/ada = London. Its arguments: cluster file, node name, data folder.
package main

import (
	"context"
	"log"
	"maps"
	"os"
	"os/signal"
	"slices"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/cluster"
	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/cmd/examples/index/lookup"
	"github.com/gentlerain-db/gentlerain/messages"
)

var extension = cluster.Extension{
	Name:    "cities",
	Accepts: []messages.Correlated{&lookup.Request{}},
	Allow:   func(user cluster.User, _ messages.Correlated) bool { return user.CanRead([]byte("user/")) },
	New: func(host *cluster.Host) actor.Actor {
		host.Follow(client.WatchOptions{Prefix: []byte("user/"), Existing: true})
		return &index{city: map[string]string{}, users: map[string]map[string]bool{}}
	},
}

type index struct {
	city  map[string]string
	users map[string]map[string]bool
}

func (x *index) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case client.Page:
		for _, event := range m.Events {
			user, city := string(event.Key), string(event.Value)
			delete(x.users[x.city[user]], user)
			if delete(x.city, user); event.Found {
				if x.users[city] == nil {
					x.users[city] = map[string]bool{}
				}
				x.city[user], x.users[city][user] = city, true
			}
		}
	case cluster.FeedEnded:
		panic(m.Err) // The supervisor restarts the actor, which builds the index again.
	case *lookup.Request:
		ctx.Respond(&lookup.Reply{Id: m.Id, Users: slices.Sorted(maps.Keys(x.users[m.City]))})
	}
}

func main() {
	if len(os.Args) != 4 {
		log.Fatal("usage: index CLUSTER-FILE NODE FOLDER")
	}
	described, err := config.Load(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	node, err := cluster.Start(cluster.Options{Config: described, Node: os.Args[2], DataDir: os.Args[3], Extensions: []cluster.Extension{extension}})
	if err != nil {
		log.Fatal(err)
	}
	interrupted, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	<-interrupted.Done()
	if err := node.Close(); err != nil {
		log.Print(err)
	}
}
