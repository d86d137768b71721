package main

import (
	"strings"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster"
	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/cmd/examples/index/lookup"
)

func TestTheIndexFollowsAnotherDatacenterAndSurvivesACrash(t *testing.T) {
	c := clustertest.Start(t, clustertest.Options{NodesPerDatacenter: 2, Extensions: []cluster.Extension{extension}})
	session := c.Client("east").NewSession()
	write := func(change client.Change) {
		if err := session.Batch(t.Context(), change); err != nil {
			t.Fatal(err)
		}
	}
	inLondon := func(want string) {
		t.Helper()
		for deadline := time.Now().Add(time.Minute); ; time.Sleep(5 * time.Millisecond) {
			answer, err := c.Client("west").Ask(t.Context(), "west-1", "cities", &lookup.Request{City: "London"})
			if err == nil && strings.Join(answer.(*lookup.Reply).Users, " ") == want {
				return
			}
			if time.Now().After(deadline) {
				t.Fatalf("got %v, %v; want %q", answer, err, want)
			}
		}
	}
	for _, user := range []string{"user/a", "user/b", "user/c", "shop/d"} {
		write(client.Change{Key: []byte(user), Value: []byte("London")})
	}
	inLondon("user/a user/b user/c")
	write(client.Change{Key: []byte("user/a"), Value: []byte("Paris")})
	inLondon("user/b user/c")

	c.Crash("west-1", "extension/cities")
	// An index that is still being built must not answer with a part of it.
	if answer, err := c.Client("west").Ask(t.Context(), "west-1", "cities", &lookup.Request{City: "London"}); err != nil || len(answer.(*lookup.Reply).Users) != 2 {
		t.Errorf("just after a crash, got %v, %v", answer, err)
	}
	write(client.Change{Key: []byte("user/b"), Delete: true})
	inLondon("user/c")
}
