package actors

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"go.uber.org/goleak"

	"github.com/gentlerain-db/gentlerain/messages"
)

const patience = 30 * time.Second

func TestMain(m *testing.M) {
	code := m.Run()
	// BuntDB's own goroutine takes up to a second to notice that its file is closed.
	leak := goleak.Find()
	for deadline := time.Now().Add(10 * time.Second); leak != nil && time.Now().Before(deadline); {
		leak = goleak.Find()
	}
	if leak != nil {
		fmt.Fprintln(os.Stderr, leak)
		code = 1
	}
	os.Exit(code)
}

type noLinks struct{}

func (noLinks) SetCut([]string)        {}
func (noLinks) SetDelay(time.Duration) {}

// testNode is a cluster of one node, with the keys "0…" and "1…" in its two partitions.
type testNode struct {
	*Node
	t    *testing.T
	stop func()
}

func startNode(t *testing.T, dir string, beforeSync func(int) error) testNode {
	log := slog.New(slog.DiscardHandler)
	system := actor.NewActorSystem(actor.WithLoggerFactory(func(*actor.ActorSystem) *slog.Logger { return log }), actor.WithDeadLetterThrottleInterval(time.Millisecond))
	node, err := Start(system, Config{
		Layout: &messages.Welcome{
			Cluster: "test", Node: "solo", Datacenter: "east",
			Placement: &messages.Placement{Partitions: 2, Pins: []*messages.PrefixPin{{Prefix: []byte("0")}, {Prefix: []byte("1"), Partition: 1}}},
			Nodes:     []*messages.NodeInfo{{Name: "solo", Datacenter: "east", Address: system.Address(), Partitions: []uint32{0, 1}}},
		},
		DataDir: dir, Retention: time.Minute, HeartbeatInterval: 5 * time.Millisecond, StableInterval: 10 * time.Millisecond, TreeFanout: 2, MaxMemory: 1 << 30,
		Logger: log, Describe: func(*messages.StatusReply) {}, Links: noLinks{}, beforeSync: beforeSync,
	})
	if err != nil {
		t.Fatal(err)
	}
	n := testNode{node, t, sync.OnceFunc(node.Stop)}
	t.Cleanup(n.stop)
	n.await("the node to load", func() bool {
		status := n.Status()
		return status.Ready || status.Partitions[0].State == "stopped" && status.Partitions[1].State == "serving"
	})
	return n
}

func (n testNode) await(what string, condition func() bool) {
	n.t.Helper()
	for deadline := time.Now().Add(patience); !condition(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			n.t.Fatalf("gave up waiting for %s: %v", what, n.Status())
		}
	}
}

// send returns a function that waits for the answer, and gives it as text.
func (n testNode) send(name string, request messages.Correlated) func() string {
	answers := make(chan messages.Correlated, 1)
	caller := n.system.Root.Spawn(actor.PropsFromFunc(func(ctx actor.Context) {
		if answer, ok := ctx.Message().(messages.Correlated); ok {
			answers <- answer
			ctx.Stop(ctx.Self())
		}
	}))
	n.system.Root.RequestWithCustomSender(n.system.NewLocalPID(name), request, caller)
	return func() string {
		select {
		case answer := <-answers:
			switch a := answer.(type) {
			case *messages.Failure:
				return a.Code.String()
			case *messages.GetReply:
				return string(a.Item.Value)
			}
			return "ok"
		case <-time.After(patience):
			return "no answer"
		}
	}
}

func (n testNode) put(key, value string) func() string {
	return n.send("partition/"+key[:1], &messages.Put{Key: []byte(key), Value: []byte(value)})
}

func (n testNode) get(key string) string {
	return n.send("partition/"+key[:1], &messages.Get{Key: []byte(key)})()
}

func (n testNode) expect(got, want string) {
	n.t.Helper()
	if got != want {
		n.t.Fatalf("got %q, want %q", got, want)
	}
}

func (n testNode) crash(name string) {
	if _, err := n.Inject(&messages.Fault{Crash: name}); err != nil {
		n.t.Fatal(err)
	}
}

func TestReadsGoOnDuringASyncAndACrashAnswersItsCallers(t *testing.T) {
	var hold atomic.Bool
	held, release := make(chan struct{}), make(chan struct{})
	n := startNode(t, t.TempDir(), func(partition int) error {
		if partition == 0 && hold.CompareAndSwap(true, false) {
			close(held)
			<-release
		}
		return nil
	})
	n.expect(n.put("0k", "old")(), "ok")
	hold.Store(true)
	first := n.put("0other", "v")
	<-held
	second := n.put("0k", "new")
	n.expect(n.get("0k"), "old")

	n.crash("partition/0")
	// The held batch may be the first write's, or a periodic save just before it.
	if got := first(); got != "CODE_OUTCOME_UNKNOWN" && got != "CODE_UNAVAILABLE" {
		t.Fatalf("the first write got %s", got)
	}
	n.expect(second(), "CODE_UNAVAILABLE")
	n.expect(n.get("0k"), "CODE_UNAVAILABLE")
	close(release)
	n.await("recovery from disk", func() bool { return n.get("0k") == "old" })
}

func TestAFailedSyncIsNotRestartedPast(t *testing.T) {
	var fail atomic.Bool
	n := startNode(t, t.TempDir(), func(partition int) error {
		if partition == 0 && fail.CompareAndSwap(true, false) {
			return errors.New("input/output error")
		}
		return nil
	})
	fail.Store(true)
	if got := n.put("0k", "v")(); got == "ok" && !fail.Load() && n.put("0k", "v")() == "ok" {
		t.Fatal("a write was acknowledged after a failed sync")
	}
	n.await("the partition to stop", func() bool { return n.Status().Partitions[0].State == "stopped" })
	n.crash("partition/0")
	n.expect(n.get("0k")+" "+n.put("1k", "v")(), "CODE_STOPPED ok")
	if status := n.Status(); status.Ready || !strings.Contains(status.Partitions[0].Detail, "input/output error") {
		t.Fatal(status)
	}
}

func TestDamageStopsOnlyItsPartition(t *testing.T) {
	dir := t.TempDir()
	n := startNode(t, dir, nil)
	n.expect(n.put("0k", "precious")()+n.put("1k", "v")(), "okok")
	n.stop()
	files, _ := filepath.Glob(filepath.Join(dir, "partition-0", "*"))
	for _, file := range files {
		if data, err := os.ReadFile(file); err == nil && strings.Contains(string(data), "precious") {
			if err := os.WriteFile(file, []byte(strings.Replace(string(data), "precious", "previous", 1)), 0o600); err != nil {
				t.Fatal(err)
			}
		}
	}
	n = startNode(t, dir, nil)
	n.expect(n.get("0k")+" "+n.get("1k"), "CODE_STOPPED v")
}

func TestARequestToTheWrongActorIsAnswered(t *testing.T) {
	n := startNode(t, t.TempDir(), nil)
	n.expect(n.send("partition/1", &messages.Get{Key: []byte("0k")})(), "CODE_WRONG_PARTITION")
	n.expect(n.send(messages.SupervisorName, &messages.Get{Key: []byte("0k")})(), "CODE_INVALID")
}
