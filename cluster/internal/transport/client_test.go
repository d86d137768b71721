package transport

import (
	"context"
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"go.uber.org/goleak"

	"github.com/gentlerain-db/gentlerain/messages"
)

func otherSpelling(n *testNode, name string) *actor.PID {
	return actor.NewPID(strings.Replace(n.system.Address(), "127.0.0.1", "localhost", 1), name)
}

func TestConcurrentCallsLeaveNothingBehind(t *testing.T) {
	eachClient(t, func(t *testing.T, options ClientOptions) {
		n := startTestNode(t, "e1", "east")
		before := goleak.IgnoreCurrent()
		client, caller := startTestClient(t, options)
		targets := []*actor.PID{n.pid("echo"), otherSpelling(n, "echo")}
		var callers sync.WaitGroup
		for i := range 16 {
			callers.Go(func() {
				for j := range 50 {
					wantEcho(t, caller, targets[i%2], []byte{byte(i), byte(j)})
				}
			})
		}
		callers.Wait()
		client.Close()
		eventually(t, "the node forgets the client", n.forgotClients)
		eventually(t, "the client's goroutines end", func() bool { return goleak.Find(before) == nil })
		if n.logs.count("level=WARN") > 0 {
			t.Errorf("the log is %s", &n.logs.text)
		}
	})
}

func TestPlainProtoActorProgram(t *testing.T) {
	n := startTestNode(t, "e1", "east")
	answer, err := plain.Root.RequestFuture(otherSpelling(n, "echo"), &messages.Get{Id: 5}, patience).Result()
	if reply, _ := answer.(*messages.GetReply); reply.GetId() != 5 {
		t.Fatalf("got %v, %v", answer, err)
	}
	caller, echo := callerOn(t, plain), n.pid("echo")
	wantFailure(t, receive(t, putLater(caller, n.pid("sink"))), messages.Code_CODE_FORBIDDEN, "may not be sent")
	// Together these answers are over the 4 MiB that the program takes in one frame.
	var callers sync.WaitGroup
	for range 1000 {
		callers.Go(func() { wantEcho(t, caller, actor.NewPID(echo.Address, echo.Id), make([]byte, 8<<10)) })
	}
	callers.Wait()
	_, err = put(caller, echo, make([]byte, 5<<20))
	wantBroken(t, err)
	if n.logs.count("MaxRecvMsgSize") != 1 {
		t.Error("the node did not log the remedy for an answer that the program cannot take")
	}
}

func TestClientLearnsWhyItCannotCall(t *testing.T) {
	n := startTestNode(t, "e1", "east", func(_ *NodeOptions, l *limits) { l.clients = 1 })
	hidden, caller := startTestClient(t, ClientOptions{Listen: "127.0.0.1:0", Advertise: freeAddress()})
	wantFailure(t, receive(t, putLater(caller, n.pid("echo"))), messages.Code_CODE_UNAVAILABLE, "set the advertise option")
	wantFailure(t, receive(t, putLater(caller, actor.NewPID(freeAddress(), "echo"))), messages.Code_CODE_UNAVAILABLE, "connection refused")
	hidden.Close()
	_, first := startTestClient(t, ClientOptions{})
	eventually(t, "the first client is served", func() bool { return receive(t, putLater(first, n.pid("echo"))) == nil })
	_, second := startTestClient(t, ClientOptions{})
	wantFailure(t, receive(t, putLater(second, n.pid("echo"))), messages.Code_CODE_UNAVAILABLE, "limit of 1 clients")
	if ran := n.echoed.Load(); ran > 1 {
		t.Errorf("%d requests ran, though only one could be answered", ran)
	}
}

func TestCallerOutcomes(t *testing.T) {
	n := startTestNode(t, "e1", "east")
	caller := callerOn(t, n.system)
	wantEcho(t, caller, n.pid("echo"), []byte("local"))
	wantFailure(t, receive(t, putLater(caller, n.pid("absent"))), messages.Code_CODE_UNAVAILABLE, "not delivered")

	ctx, cancel := context.WithCancel(t.Context())
	get := func(id uint64) messages.Correlated { cancel(); return &messages.Get{Id: id} }
	if _, err := caller.Call(ctx, n.pid("hold"), get); !errors.Is(err, ErrNoAnswer) || !errors.Is(err, context.Canceled) {
		t.Errorf("a call cancelled in flight got %v", err)
	}
	if _, err := caller.Call(ctx, n.pid("hold"), get); errors.Is(err, ErrNoAnswer) || !errors.Is(err, context.Canceled) {
		t.Errorf("a call cancelled beforehand got %v", err)
	}
	late := receive(t, n.held)
	waiting := putLater(caller, n.pid("hold"))
	receive(t, n.held)
	late()
	caller.Close()
	wantBroken(t, receive(t, waiting))
	wantFailure(t, receive(t, putLater(caller, n.pid("echo"))), messages.Code_CODE_UNAVAILABLE, "closed")
}

func TestAdmission(t *testing.T) {
	n := startTestNode(t, "e1", "east", func(_ *NodeOptions, l *limits) {
		l.connectionRequests, l.nodeRequests, l.connectionBytes = 2, 3, 100_000
	})
	leaver, first := startTestClient(t, ClientOptions{})
	_, second := startTestClient(t, ClientOptions{})
	_, err := put(first, n.pid("echo"), make([]byte, 200_000))
	wantFailure(t, err, messages.Code_CODE_OVERLOADED, "this connection")
	_, err = second.Call(t.Context(), n.pid("echo"), func(id uint64) messages.Correlated { return &messages.History{Id: id, Limit: 200_000} })
	wantFailure(t, err, messages.Code_CODE_OVERLOADED, "replies wait")
	eventually(t, "nothing is in flight", func() bool { return n.budget.requests.Load() == 0 })

	var answers []func()
	for _, caller := range []*Caller{first, first, second} {
		putLater(caller, n.pid("hold"))
		answers = append(answers, receive(t, n.held))
	}
	wantFailure(t, receive(t, putLater(first, n.pid("echo"))), messages.Code_CODE_OVERLOADED, "this connection")
	// Leaving does not free what the actors still hold.
	leaver.Close()
	eventually(t, "the node sees the client leave", func() bool { return n.budget.clients.Load() == 1 })
	wantFailure(t, receive(t, putLater(second, n.pid("echo"))), messages.Code_CODE_OVERLOADED, "the node has")
	for _, answer := range answers {
		answer()
	}
	wantEcho(t, second, n.pid("echo"), nil)
}

func TestUnansweredRequestExpires(t *testing.T) {
	n := startTestNode(t, "e1", "east", func(_ *NodeOptions, l *limits) { l.answer = 20 * time.Millisecond })
	client, caller := startTestClient(t, ClientOptions{})
	wantFailure(t, receive(t, putLater(caller, n.pid("hold"))), messages.Code_CODE_OUTCOME_UNKNOWN, "did not answer")
	client.Close()
	eventually(t, "the node forgets the client", n.forgotClients)
}

func TestClientThatNeverReadsHarmsNobody(t *testing.T) {
	const bound = 16 << 20
	n := startTestNode(t, "e1", "east", func(_ *NodeOptions, l *limits) { l.nodeBytes, l.stall = bound, time.Second })
	deaf := openQuietStream(t, n)
	for id := range uint64(100) {
		_ = deaf.Send(frameTo("echo", asker, &messages.History{Id: id, Limit: 1 << 20}))
	}
	client, caller := startTestClient(t, ClientOptions{})
	eventually(t, "the deaf client is dropped", func() bool {
		wantEcho(t, caller, n.pid("echo"), make([]byte, 1000))
		if held := n.budget.replyBytes.Load(); held > bound+frameBytes {
			t.Fatalf("the node holds %d bytes of replies", held)
		}
		return n.logs.count(errUnread.Error()) > 0
	})
	client.Close()
	eventually(t, "the node forgets both", n.forgotClients)
}

func TestDrainAnswersWhatIsInFlight(t *testing.T) {
	eachClient(t, func(t *testing.T, options ClientOptions) {
		n := startTestNode(t, "e1", "east")
		_, caller := startTestClient(t, options)
		waiting := putLater(caller, n.pid("hold"))
		answer := receive(t, n.held)
		closed := make(chan struct{})
		go func() {
			n.Drain(t.Context())
			n.Close()
			close(closed)
		}()
		eventually(t, "the drain begins", n.draining.Load)
		wantFailure(t, receive(t, putLater(caller, n.pid("echo"))), messages.Code_CODE_UNAVAILABLE, "shutting down")
		answer()
		receive(t, closed)
		if err := receive(t, waiting); err != nil {
			t.Error(err)
		}
	})
}

func BenchmarkCall(b *testing.B) {
	n := startTestNode(b, "e1", "east")
	_, overNetwork := startTestClient(b, ClientOptions{})
	for name, caller := range map[string]*Caller{"local": callerOn(b, n.system), "remote": overNetwork} {
		b.Run(name, func(b *testing.B) {
			target := n.pid("echo")
			b.ReportAllocs()
			b.SetParallelism(32)
			b.RunParallel(func(pb *testing.PB) {
				for pb.Next() {
					if _, err := caller.Call(b.Context(), target, func(id uint64) messages.Correlated { return &messages.Get{Id: id} }); err != nil {
						b.Error(err)
					}
				}
			})
		})
	}
}
