package tests

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/asynkron/protoactor-go/actor"
	"golang.org/x/crypto/bcrypt"

	"github.com/gentlerain-db/gentlerain/cluster"
	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/cmd/examples/index/lookup"
	"github.com/gentlerain-db/gentlerain/messages"
)

// extensionOf returns an extension named "own" that takes the example's requests.
func extensionOf(receive func(*cluster.Host, actor.Context)) cluster.Extension {
	return cluster.Extension{Name: "own", Accepts: []messages.Correlated{&lookup.Request{}}, New: func(host *cluster.Host) actor.Actor {
		return receiver(func(ctx actor.Context) { receive(host, ctx) })
	}}
}

type receiver func(actor.Context)

func (r receiver) Receive(ctx actor.Context) { r(ctx) }

func startExtended(t *testing.T, extension cluster.Extension, configure func(*config.Cluster)) *clustertest.Cluster {
	return clustertest.Start(t, clustertest.Options{Datacenters: []string{"east"}, Extensions: []cluster.Extension{extension}, Configure: configure})
}

func ask(ctx context.Context, c *client.Client, city string) error {
	_, err := c.Ask(ctx, "east-1", "own", &lookup.Request{City: city})
	return err
}

func TestAnExtensionThatPanicsIsRestartedAndHarmsNothing(t *testing.T) {
	var starts atomic.Int64
	c := startExtended(t, extensionOf(func(host *cluster.Host, ctx actor.Context) {
		switch m := ctx.Message().(type) {
		case *actor.Started:
			if starts.Add(1) < 3 {
				panic("at the start")
			}
		case *actor.Restarting:
			panic("in its farewell")
		case *lookup.Request:
			value, err := host.Session().Get(host.Context(), []byte(m.City))
			if err != nil {
				panic(err)
			}
			clear(value)
			ctx.Respond(&lookup.Reply{Id: m.Id})
		}
	}), nil)
	east := c.Client("east")
	must(t, east.NewSession().Put(t.Context(), []byte("k"), []byte("value")))
	if err := ask(t.Context(), east, "missing"); !errors.Is(err, client.ErrOutcomeUnknown) {
		t.Errorf("a request that panics gave %v", err)
	}
	must(t, ask(t.Context(), east, "k"))
	if value, err := east.NewSession().Get(t.Context(), []byte("k")); string(value) != "value" {
		t.Errorf("after the extension wiped its copy, the store has %q, %v", value, err)
	}
	for _, running := range c.Node("east-1").Status().Actors {
		if want := map[string]uint64{"extension/own": 3}[running.Name]; running.Restarts != want || !running.Running {
			t.Errorf("got %v, want %d restarts", running, want)
		}
	}
	c.Crash("east-1", messages.SupervisorName)
	must(t, ask(t.Context(), east, "k"))
}

func TestAStuckExtensionHoldsUpOnlyItsOwnCallers(t *testing.T) {
	release := make(chan struct{})
	defer close(release)
	var pages atomic.Int64
	c := startExtended(t, extensionOf(func(host *cluster.Host, ctx actor.Context) {
		switch ctx.Message().(type) {
		case *actor.Started:
			host.Follow(client.WatchOptions{})
		case client.Page:
			pages.Add(1)
			<-release
		}
	}), nil)
	eventually(t, func() error { return unless(pages.Load() == 1, "no page has come") })

	ctx, cancel := context.WithCancel(t.Context())
	var callers sync.WaitGroup
	east := c.Client("east")
	for range 300 {
		callers.Go(func() { _ = ask(ctx, east, "") })
	}
	eventually(t, func() error {
		short, stop := context.WithTimeout(ctx, patience/100)
		defer stop()
		return unless(errors.Is(ask(short, east, ""), client.ErrOverloaded), "the extension takes more requests")
	})
	if err := ask(ctx, east, strings.Repeat("x", 3<<20)); !errors.Is(err, client.ErrTooLarge) {
		t.Errorf("a large request gave %v", err)
	}
	must(t, east.NewSession().Put(ctx, []byte("k"), nil))
	c.Crash("east-1", messages.SupervisorName)
	eventually(t, func() error {
		return unless(actorIn(c.Node("east-1").Status(), messages.SupervisorName).Restarts == 1, "the supervisor has not failed")
	})
	must(t, east.NewSession().Put(ctx, []byte("k"), nil))
	cancel()
	callers.Wait()
	c.StopNode("east-1")
}

func unless(holds bool, problem string) error {
	if holds {
		return nil
	}
	return errors.New(problem)
}

func TestAnExtensionsWritesFollowWhatItWasShown(t *testing.T) {
	mirror := extensionOf(func(host *cluster.Host, ctx actor.Context) {
		switch m := ctx.Message().(type) {
		case *actor.Started:
			host.Follow(client.WatchOptions{Prefix: []byte("in/"), Existing: true})
		case client.Page:
			for _, event := range m.Events {
				if err := host.Session().Put(host.Context(), append([]byte("out/"), event.Key...), event.Value); err != nil {
					panic(err)
				}
			}
		}
	})
	c := clustertest.Start(t, clustertest.Options{Extensions: []cluster.Extension{mirror}})
	for i := range 20 {
		key := fmt.Appendf(nil, "in/%d", i)
		must(t, c.Client("east").NewSession().Put(t.Context(), key, key))
		reader := c.Client("west").NewSession()
		eventually(t, func() error { _, err := reader.Get(t.Context(), append([]byte("out/"), key...)); return err })
		_, err := reader.Get(t.Context(), key)
		must(t, err)
	}
}

func TestAnExtensionCanForwardItsFeedsAndTellThemApart(t *testing.T) {
	var shown sync.Map
	var child *actor.PID
	c := startExtended(t, extensionOf(func(host *cluster.Host, ctx actor.Context) {
		switch ctx.Message().(type) {
		case *actor.Started:
			child = ctx.Spawn(actor.PropsFromFunc(func(ctx actor.Context) {
				page, _ := ctx.Message().(client.Page)
				for _, event := range page.Events {
					shown.Store(string(event.Key), string(page.Prefix))
				}
			}))
			prefix := []byte("a/")
			host.Follow(client.WatchOptions{Prefix: prefix, Existing: true})
			prefix[0] = 'b'
			host.Follow(client.WatchOptions{Prefix: prefix, Existing: true})
		case client.Page:
			ctx.Forward(child)
		}
	}), nil)
	for _, prefix := range []string{"a/", "b/"} {
		must(t, c.Client("east").NewSession().Put(t.Context(), []byte(prefix+"k"), nil))
		eventually(t, func() error {
			got, _ := shown.Load(prefix + "k")
			return unless(got == prefix, fmt.Sprintf("%sk came in the feed of %v", prefix, got))
		})
	}
}

func TestNilsInAndForAnExtensionAreErrors(t *testing.T) {
	c := startExtended(t, cluster.Extension{Name: "own", New: func(*cluster.Host) actor.Actor { return nil }}, nil)
	for _, message := range []messages.Correlated{nil, (*lookup.Request)(nil)} {
		if _, err := c.Client("east").Ask(t.Context(), "east-1", "own", message); !errors.Is(err, client.ErrInvalid) {
			t.Errorf("asking with %#v gave %v", message, err)
		}
	}
	eventually(t, func() error {
		return unless(actorIn(c.Node("east-1").Status(), "extension/own").Restarts > 0, "an extension without an actor passes for healthy")
	})
}

func TestExtensionsAndFeedsKeepToUsersRights(t *testing.T) {
	hash, err := bcrypt.GenerateFromPassword([]byte("secret"), bcrypt.MinCost)
	must(t, err)
	extension := extensionOf(func(_ *cluster.Host, ctx actor.Context) {
		if m, ok := ctx.Message().(*lookup.Request); ok {
			ctx.Respond(&lookup.Reply{Id: m.Id})
		}
	})
	extension.Allow = func(user cluster.User, request messages.Correlated) bool {
		return user.CanRead([]byte(request.(*lookup.Request).City[1:]))
	}
	c := startExtended(t, extension, func(described *config.Cluster) {
		described.Users = []config.User{{Name: "reader", PasswordHash: string(hash), Read: []string{"a/"}}}
	})
	reader, err := client.Dial(t.Context(), c.Config().Nodes[0].Actor, client.WithUser("reader", "secret"))
	must(t, err)
	defer func() { must(t, reader.Close()) }()

	must(t, ask(t.Context(), reader, " a/k"))
	_, wrongType := reader.Ask(t.Context(), "east-1", "own", &lookup.Reply{})
	_, wrongActor := reader.Ask(t.Context(), "east-1", "other", &lookup.Request{City: " a/k"})
	refused := map[string]error{"key": ask(t.Context(), reader, " b/k"), "panic": ask(t.Context(), reader, ""), "type": wrongType, "actor": wrongActor}
	for _, prefix := range []string{"a", "a/"} {
		for _, refused[prefix] = range reader.NewSession().Watch(t.Context(), client.WatchOptions{Prefix: []byte(prefix)}) {
			break
		}
	}
	must(t, refused["a/"])
	delete(refused, "a/")
	for what, err := range refused {
		if !errors.Is(err, client.ErrForbidden) {
			t.Errorf("%s: got %v", what, err)
		}
	}
}

func TestMistakesInAnExtensionAreRefusedAtStart(t *testing.T) {
	good := extensionOf(func(*cluster.Host, actor.Context) {})
	changed := func(change func(*cluster.Extension)) cluster.Extension { e := good; change(&e); return e }
	for want, extensions := range map[string][]cluster.Extension{
		"letters":     {changed(func(e *cluster.Extension) { e.Name = "a/b" })},
		"set New":     {changed(func(e *cluster.Extension) { e.New = nil })},
		"reserved":    {changed(func(e *cluster.Extension) { e.Accepts = []messages.Correlated{&messages.Get{}} })},
		"rename one":  {good, good},
		"both accept": {good, changed(func(e *cluster.Extension) { e.Name = "second" })},
	} {
		if _, err := clustertest.New(t.TempDir(), clustertest.Options{Extensions: extensions}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
