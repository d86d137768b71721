package client_test

import (
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/messages"
)

func TestAnAdministratorReachesNodesInAnyDatacenter(t *testing.T) {
	c := clustertest.Start(t, clustertest.Options{Datacenters: []string{"east", "west"}, Partitions: 1})
	admin, ctx := c.Client("east"), t.Context()

	delay := &messages.Fault{DelayNanos: new(int64(time.Millisecond))}
	_, err := admin.Inject(ctx, "west-1", delay)
	must(t, err)
	faults, err := admin.Inject(ctx, "west-1", &messages.Fault{Cut: &messages.DatacenterList{Names: []string{"east"}}})
	must(t, err)
	if faults.DelayNanos != int64(time.Millisecond) || !slices.Equal(faults.Cut, []string{"east"}) || delay.Id != 0 {
		t.Errorf("west has %v, and the caller's message is now %v", faults, delay)
	}
	if faults, err = admin.Inject(ctx, "east-1", nil); err != nil || faults.DelayNanos != 0 {
		t.Errorf("east has %v: %v", faults, err)
	}
	_, err = admin.Inject(ctx, "west-1", &messages.Fault{Crash: "nobody"})
	wantErrors(t, err, client.ErrInvalid)

	must(t, admin.Reload(ctx, "west-1"))
	wantErrors(t, admin.Reload(ctx, "south-1"), client.ErrInvalid)

	wantErrors(t, admin.Retire(ctx, "west-1", "west"), client.ErrInvalid)
	must(t, admin.Retire(ctx, "east-1", "west"))
	eventually(t, "west is retired", func() bool { return c.Node("east-1").Status().Partitions[0].Replicas[0].Membership == "retired" })
}

func TestACrashIsSentOnlyOnce(t *testing.T) {
	node := startFake(t, acknowledge)
	var faults atomic.Int64
	_, err := node.System().Root.SpawnNamed(actor.PropsFromFunc(func(ctx actor.Context) {
		if fault, ok := ctx.Message().(*messages.Fault); ok {
			if faults.Add(1)%2 == 1 {
				ctx.Respond(messages.Fail(fault.Id, messages.Code_CODE_OUTCOME_UNKNOWN, "lost"))
			} else {
				ctx.Respond(&messages.FaultReply{Id: fault.Id})
			}
		}
	}), messages.SupervisorName)
	must(t, err)
	admin := dial(t, node.address())

	_, err = admin.Inject(t.Context(), "east-1", &messages.Fault{Crash: "clock"})
	wantErrors(t, err, client.ErrOutcomeUnknown)
	if sent := faults.Swap(0); sent != 1 {
		t.Errorf("the crash was sent %d times", sent)
	}
	if _, err = admin.Inject(t.Context(), "east-1", &messages.Fault{ClockFrozen: new(true)}); err != nil {
		t.Errorf("a fault that is safe to repeat was not: %v", err)
	}
}
