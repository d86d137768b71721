package transport

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/remote"
	"go.uber.org/goleak"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/gentlerain-db/gentlerain/messages"
)

const patience = 20 * time.Second

// plain is a stock Proto.Actor program. Starting its remote rewrites gRPC's
// global logger, so it starts before anything else uses gRPC.
var plain *actor.ActorSystem

func TestMain(m *testing.M) {
	plain = newSystem(slog.New(slog.DiscardHandler))
	stock := remote.NewRemote(plain, remote.Configure("127.0.0.1", 0))
	stock.Start()
	goleak.VerifyTestMain(stopping{m, stock})
}

type stopping struct {
	tests *testing.M
	stock *remote.Remote
}

func (s stopping) Run() int {
	defer s.stock.Shutdown(false)
	return s.tests.Run()
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func receive[T any](t testing.TB, from <-chan T) T {
	t.Helper()
	select {
	case value := <-from:
		return value
	case <-time.After(patience):
		t.Fatal("nothing arrived")
		panic("unreachable")
	}
}

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(line []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(line)
}

func (b *logBuffer) count(text string) int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return strings.Count(b.text.String(), text)
}

// testNode runs "echo", which answers; "hold", which hands requests to the
// test; and "sink", which reports the ids of what it is sent.
type testNode struct {
	*Endpoint
	logs   *logBuffer
	held   chan func()
	sunk   chan uint64
	echoed atomic.Int64
}

func startTestNode(t testing.TB, name, datacenter string, changes ...func(*NodeOptions, *limits)) *testNode {
	t.Helper()
	n := &testNode{logs: &logBuffer{}, held: make(chan func(), 100), sunk: make(chan uint64, 5000)}
	bounds := defaultLimits
	options := NodeOptions{
		Listen: "127.0.0.1:0", Cluster: "rain", Node: name, Datacenter: datacenter, Placement: "4 partitions",
		Logger: slog.New(slog.NewTextHandler(n.logs, &slog.HandlerOptions{Level: slog.LevelDebug})),
		Allow: func(from Origin, target string, _ protoreflect.FullName) bool {
			return target != "sink" || from.Peer != nil
		},
	}
	for _, change := range changes {
		change(&options, &bounds)
	}
	n.Endpoint = must(start(options, true, bounds))
	t.Cleanup(n.Close)
	spawn := func(name string, handle func(actor.Context, messages.Correlated)) {
		must(n.system.Root.SpawnNamed(actor.PropsFromFunc(func(ctx actor.Context) {
			if message, ok := ctx.Message().(messages.Correlated); ok {
				handle(ctx, message)
			}
		}), name))
	}
	spawn("echo", func(ctx actor.Context, request messages.Correlated) {
		item := &messages.Item{}
		switch request := request.(type) {
		case *messages.Put:
			item.Value = request.Value
		case *messages.History:
			item.Value = make([]byte, min(request.Limit, messages.MaxMessageBytes))
		}
		ctx.Respond(&messages.GetReply{Id: request.GetId(), Item: item})
		n.echoed.Add(1)
	})
	spawn("hold", func(ctx actor.Context, request messages.Correlated) {
		sender := ctx.Sender()
		n.held <- func() { n.system.Root.Send(sender, &messages.WriteReply{Id: request.GetId()}) }
	})
	spawn("sink", func(_ actor.Context, message messages.Correlated) { n.sunk <- message.GetId() })
	return n
}

func (n *testNode) pid(name string) *actor.PID { return n.system.NewLocalPID(name) }

func (n *testNode) peer() Peer {
	return Peer{Node: n.options.Node, Datacenter: n.options.Datacenter, Address: n.system.Address()}
}

func (n *testNode) linked() bool {
	links := n.Links()
	return len(links) > 0 && links[0].Connected
}

func (n *testNode) forgotClients() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	b := &n.budget
	return len(n.doors)+len(n.connections) == 0 && b.clients.Load()+b.requests.Load()+b.requestBytes.Load()+b.replyBytes.Load() == 0
}

func startPair(t testing.TB) (east, west *testNode) {
	east, west = startTestNode(t, "e1", "east"), startTestNode(t, "w1", "west")
	join(t, east, west, east.peer(), west.peer())
	return east, west
}

func join(t testing.TB, a, b *testNode, peers ...Peer) {
	t.Helper()
	a.SetPeers(peers)
	b.SetPeers(peers)
	eventually(t, "the nodes are linked", func() bool { return a.linked() && b.linked() })
}

func startTestClient(t testing.TB, options ClientOptions) (*Endpoint, *Caller) {
	client := must(StartClient(options))
	t.Cleanup(client.Close)
	return client, callerOn(t, client.System())
}

func callerOn(t testing.TB, system *actor.ActorSystem) *Caller {
	caller := NewCaller(system)
	t.Cleanup(caller.Close)
	return caller
}

// eachClient runs a test with answers on the client's own stream, and dialled back.
func eachClient(t *testing.T, test func(*testing.T, ClientOptions)) {
	t.Run("no port", func(t *testing.T) { test(t, ClientOptions{}) })
	t.Run("dial back", func(t *testing.T) { test(t, ClientOptions{Listen: "127.0.0.1:0"}) })
}

func put(caller *Caller, target *actor.PID, value []byte) (messages.Correlated, error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	return caller.Call(ctx, target, func(id uint64) messages.Correlated { return &messages.Put{Id: id, Value: value} })
}

func putLater(caller *Caller, target *actor.PID) <-chan error {
	done := make(chan error, 1)
	go func() {
		_, err := put(caller, target, nil)
		done <- err
	}()
	return done
}

func wantEcho(t testing.TB, caller *Caller, target *actor.PID, value []byte) {
	t.Helper()
	answer, err := put(caller, target, value)
	if reply, _ := answer.(*messages.GetReply); err != nil || !bytes.Equal(reply.GetItem().GetValue(), value) {
		t.Errorf("the echo of %d bytes has %d, error %v", len(value), len(reply.GetItem().GetValue()), err)
	}
}

func wantFailure(t testing.TB, err error, code messages.Code, text string) {
	t.Helper()
	if failure, ok := errors.AsType[*messages.Failure](err); !ok || failure.Code != code || !strings.Contains(failure.Message, text) {
		t.Fatalf("got %v (%v), want %v with %q", err, failure.GetCode(), code, text)
	}
}

func wantBroken(t testing.TB, err error) {
	t.Helper()
	if !errors.Is(err, ErrNoAnswer) || errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("got %v, want ErrNoAnswer before the deadline", err)
	}
}

func freeAddress() string {
	taken := must(net.Listen("tcp", "127.0.0.1:0"))
	defer func() { _ = taken.Close() }()
	return taken.Addr().String()
}

// proxy forwards to an address, and can swallow either direction without a word.
type proxy struct {
	address          string
	dropUp, dropDown atomic.Bool
}

func startProxy(t testing.TB, to string) *proxy {
	front := must(net.Listen("tcp", "127.0.0.1:0"))
	p := &proxy{address: front.Addr().String()}
	ctx := t.Context()
	context.AfterFunc(ctx, func() { _ = front.Close() })
	relay := func(from, to net.Conn, drop *atomic.Bool) {
		context.AfterFunc(ctx, func() { _ = from.Close() })
		buffer, swallowed := make([]byte, 32<<10), false
		for {
			n, err := from.Read(buffer)
			if swallowed = swallowed || drop.Load(); !swallowed {
				_, _ = to.Write(buffer[:n])
			}
			if err != nil {
				if !swallowed {
					_ = to.Close()
				}
				return
			}
		}
	}
	go func() {
		for {
			near, err := front.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("tcp", to)
			if err != nil {
				_ = near.Close()
				continue
			}
			go relay(near, far, &p.dropUp)
			go relay(far, near, &p.dropDown)
		}
	}()
	return p
}
