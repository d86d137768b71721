// Index runs a node that also answers which users live in a city, from keys
// such as user/ada = London. Its arguments: cluster file, node name, data folder.
package main

import (
	"log"
	"os"
	"os/signal"
	"slices"
	"syscall"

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
		return &index{city: map[string]string{}, users: map[string][]string{}}
	},
}

type index struct {
	city  map[string]string
	users map[string][]string
	whole bool
}

func (x *index) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case client.Page:
		for _, event := range m.Events {
			user, city, old := string(event.Key), string(event.Value), x.city[string(event.Key)]
			if x.users[old] = slices.DeleteFunc(x.users[old], func(u string) bool { return u == user }); len(x.users[old]) == 0 {
				delete(x.users, old)
			}
			if delete(x.city, user); event.Found {
				x.city[user], x.users[city] = city, append(x.users[city], user)
			}
		}
		x.whole = m.Cursor != "" // The pages of existing keys have none.
	case cluster.FeedEnded:
		panic(m.Err) // The supervisor restarts the actor, which builds the index again.
	case *lookup.Request:
		if !x.whole {
			ctx.Respond(messages.Fail(m.Id, messages.Code_CODE_UNAVAILABLE, "the index is being built; retry"))
			return
		}
		ctx.Respond(&lookup.Reply{Id: m.Id, Users: slices.Sorted(slices.Values(x.users[m.City]))})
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
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, os.Interrupt, syscall.SIGTERM)
	<-stop
	if err := node.Close(); err != nil {
		log.Print(err)
	}
}
