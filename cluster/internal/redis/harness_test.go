package redis

import (
	"bufio"
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/actors"
	"github.com/gentlerain-db/gentlerain/messages"
)

const patience = time.Minute

var quiet = slog.New(slog.DiscardHandler)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, check func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !check(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never saw that %s", what)
		}
	}
}

// baseOptions describes one node with two partitions. Keys that start with "a" are in the first, and with "b" in the second.
func baseOptions() Options {
	system := actor.NewActorSystem(actor.WithLoggerFactory(func(*actor.ActorSystem) *slog.Logger { return quiet }))
	layout := &messages.Welcome{
		Cluster: "test", Datacenter: "east", Node: "east-1",
		Placement: &messages.Placement{Partitions: 2, Pins: []*messages.PrefixPin{{Prefix: []byte("a")}, {Prefix: []byte("b"), Partition: 1}}},
		Nodes:     []*messages.NodeInfo{{Name: "east-1", Datacenter: "east", Address: system.Address(), Partitions: []uint32{0, 1}}},
	}
	return Options{
		Listen: "127.0.0.1:0", System: system, Logger: quiet,
		Layout: func() *messages.Welcome { return layout }, Status: func() *messages.StatusReply { return &messages.StatusReply{} },
	}
}

// realOptions starts the real actors.
func realOptions(t *testing.T) Options {
	options := baseOptions()
	node, err := actors.Start(options.System, actors.Config{
		Layout: options.Layout(), DataDir: t.TempDir(), Retention: time.Minute, MaxMemory: 1 << 30, Logger: quiet,
		HeartbeatInterval: 5 * time.Millisecond, StableInterval: 10 * time.Millisecond, TreeFanout: 4, Describe: func(*messages.StatusReply) {},
	})
	must(t, err)
	t.Cleanup(node.Stop)
	options.Status = node.Status
	eventually(t, "the node is ready", func() bool { return node.Status().Ready })
	return options
}

func serve(t *testing.T, options Options, bounds limits) *Server {
	s, err := start(options, bounds)
	must(t, err)
	t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		s.Close(ctx)
		if stats := s.Stats(); stats.Connections != 0 || stats.RequestBytes != 0 || stats.ReplyBytes != 0 {
			t.Errorf("after Close the server still holds %+v", stats)
		}
	})
	return s
}

// wire is a client that hides nothing.
type wire struct {
	t *testing.T
	net.Conn
	in *bufio.Reader
}

func dial(t *testing.T, s *Server) *wire {
	conn, err := net.Dial("tcp", s.listener.Addr().String())
	must(t, err)
	return newWire(t, conn)
}

func newWire(t *testing.T, conn net.Conn) *wire {
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	t.Cleanup(func() { _ = conn.Close() })
	return &wire{t, conn, bufio.NewReader(conn)}
}

func (w *wire) send(text string) *wire {
	w.t.Helper()
	_, err := io.WriteString(w, text)
	must(w.t, err)
	return w
}

// reply returns a line as it is, a string bare, an array in brackets, or "closed".
func (w *wire) reply() string {
	w.t.Helper()
	line, err := w.in.ReadString('\n')
	if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		return "closed"
	}
	must(w.t, err)
	line = strings.TrimSuffix(line, "\r\n")
	count, _ := strconv.Atoi(line[1:])
	switch line[0] {
	case '$', '=':
		if count < 0 {
			return "nil"
		}
		text := make([]byte, count+2)
		_, err := io.ReadFull(w.in, text)
		must(w.t, err)
		return string(text[:count])
	case '%':
		count *= 2
	case '*':
	default:
		return line
	}
	parts := make([]string, count)
	for i := range parts {
		parts[i] = w.reply()
	}
	return "[" + strings.Join(parts, " ") + "]"
}

// expect reads replies. A want that ends in "..." is a prefix.
func (w *wire) expect(wants ...string) {
	w.t.Helper()
	for i, want := range wants {
		got := w.reply()
		if prefix, open := strings.CutSuffix(want, "..."); got != want && (!open || !strings.HasPrefix(got, prefix)) {
			w.t.Fatalf("reply %d is %.200q, want %.200q", i, got, want)
		}
	}
}

// pipe sends inline commands, parted by "; ", in one write.
func (w *wire) pipe(commands string) *wire {
	w.t.Helper()
	return w.send(strings.ReplaceAll(commands, "; ", "\r\n") + "\r\n")
}
