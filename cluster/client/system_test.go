package client_test

import (
	"log/slog"
	"os"
	"testing"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/remote"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
)

// ownSystem stands for a program's own ActorSystem. Starting a remote writes
// gRPC's global logger, so it happens once, before any connection exists.
var ownSystem = actor.NewActorSystem(actor.WithLoggerFactory(func(*actor.ActorSystem) *slog.Logger {
	return slog.New(slog.DiscardHandler)
}))

func TestMain(m *testing.M) {
	remote.NewRemote(ownSystem, remote.Configure("127.0.0.1", 0)).Start()
	os.Exit(m.Run())
}

func TestOnTheProgramsOwnActorSystem(t *testing.T) {
	cluster := clustertest.Start(t, clustertest.Options{Datacenters: []string{"east"}})
	address := addressOf(t, cluster, "east-1")
	first := dial(t, address, client.WithActorSystem(ownSystem))
	must(t, first.NewSession().Put(t.Context(), key, value))
	must(t, first.Close())

	// The system goes on working after a client is closed.
	survivesRestart(t, cluster, dial(t, address, client.WithActorSystem(ownSystem)))
}

func TestAnActorSystemNeedsItsRemote(t *testing.T) {
	local := actor.NewActorSystemWithConfig(ownSystem.Config)
	defer local.Shutdown()
	_, err := client.Dial(t.Context(), "127.0.0.1:1", client.WithActorSystem(local))
	wantErrors(t, err, client.ErrInvalid)
}
