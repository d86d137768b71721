package transport

import (
	"errors"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/remote"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/messages"
)

func frameTo(target string, sender *actor.PID, message proto.Message) *remote.RemoteMessage {
	next, _ := encode(message, actor.NewPID("any-spelling:1", target), sender)
	return frameOf([]item{next})
}

func openStream(t testing.TB, from *Endpoint, to *testNode, said metadata.MD) *dialled {
	stream := must(from.dial(t.Context(), to.system.Address(), nil, said, patience))
	t.Cleanup(stream.close)
	return stream
}

// openQuietStream is a client that needs no pulses and takes answers on its stream.
func openQuietStream(t testing.TB, to *testNode) *dialled {
	client, _ := startTestClient(t, ClientOptions{})
	return openStream(t, client, to, metadata.Pairs(answersKey, answersOnStream))
}

func endOf(stream *dialled) error {
	for {
		if _, err := stream.Recv(); err != nil {
			return err
		}
	}
}

var asker = actor.NewPID("client:0", "asker")

type badFrame struct {
	name  string
	frame *remote.RemoteMessage
	// refusal is part of the Failure; empty means that the stream ends.
	refusal string
}

func badFrames() []badFrame {
	get := &messages.Get{Id: 7}
	changed := func(change func(*remote.MessageBatch, *remote.MessageEnvelope)) *remote.RemoteMessage {
		frame := frameTo("echo", asker, get)
		change(frame.GetMessageBatch(), frame.GetMessageBatch().Envelopes[0])
		return frame
	}
	type (
		batch    = *remote.MessageBatch
		envelope = *remote.MessageEnvelope
	)
	return []badFrame{
		{"unknown type", changed(func(b batch, _ envelope) { b.TypeNames[0] = "no.Such" }), "is unknown here"},
		{"type index", changed(func(_ batch, e envelope) { e.TypeId = 1 }), ""},
		{"negative type", changed(func(_ batch, e envelope) { e.TypeId = -1 }), ""},
		{"target index", changed(func(_ batch, e envelope) { e.Target = 1 }), ""},
		{"sender index", changed(func(_ batch, e envelope) { e.Sender = 2 }), ""},
		{"serializer", changed(func(_ batch, e envelope) { e.SerializerId = 9 }), "serializer 9"},
		{"cut data", changed(func(_ batch, e envelope) { e.MessageData = append(e.MessageData, 0x1a, 9) }), "cannot decode"},
		{"invalid UTF-8", changed(func(_ batch, e envelope) { e.MessageData = append(e.MessageData, 0x12, 3, 0x0a, 1, 0xff) }), "UTF-8"},
		{"terminated", frameTo("echo", asker, &actor.Terminated{}), "own messages"},
		{"stop", frameTo("echo", asker, &actor.Stop{}), "own messages"},
		{"poison", frameTo("echo", asker, &actor.PoisonPill{}), "own messages"},
		{"watch", frameTo("echo", asker, &actor.Watch{}), "own messages"},
		{"spawn", frameTo("activator", asker, &remote.ActorPidRequest{Kind: "any"}), "own messages"},
		{"guardian", frameTo("guardian$1", asker, get), "takes no messages"},
		{"event stream", frameTo("eventstream", asker, get), "takes no messages"},
		{"missing actor", frameTo("absent", asker, get), "no actor named"},
		{"not allowed", frameTo("sink", asker, get), "may not be sent"},
		{"forged answer", frameTo(callerPrefix+"x", asker, &messages.GetReply{Id: 7}), "a client may not"},
		{"foreign sender", frameTo("echo", actor.NewPID("elsewhere:1", "asker"), get), "the connection is from"},
		{"too many keys", frameTo("echo", asker, &messages.Read{Id: 7, Keys: make([][]byte, 2*messages.MaxKeys)}), "split it"},
		{"too many entries", changed(func(b batch, _ envelope) { b.TypeNames = make([]string, maxFrameEntries) }), ""},
	}
}

func TestNoFrameStopsANodeOrAnActor(t *testing.T) {
	n, other := startPair(t)
	_, caller := startTestClient(t, ClientOptions{})
	for _, bad := range badFrames() {
		t.Run(bad.name, func(t *testing.T) {
			stream := openQuietStream(t, n)
			_ = stream.Send(bad.frame)
			answer, err := stream.Recv()
			if bad.refusal == "" {
				if err == nil || !strings.Contains(err.Error(), "malformed frame: it has") {
					t.Fatalf("got %v, %v; want the stream to end with a reason", answer, err)
				}
			} else {
				var failure messages.Failure
				if err != nil || proto.Unmarshal(answer.GetMessageBatch().Envelopes[0].MessageData, &failure) != nil {
					t.Fatalf("got %v, %v", answer, err)
				}
				id := peekID(bad.frame.GetMessageBatch().Envelopes[0].MessageData)
				if !strings.Contains(failure.Message, bad.refusal) || failure.Id != id {
					t.Fatalf("got %q with id %d, want %q with id %d", failure.Message, failure.Id, bad.refusal, id)
				}
			}
			wantEcho(t, caller, n.pid("echo"), nil)
		})
	}
	// A peer is trusted no further with system messages.
	other.system.Root.Send(n.pid("echo"), &actor.Stop{})
	other.system.Root.Poison(n.pid("echo"))
	other.system.Root.Stop(n.pid("echo"))
	wantEcho(t, callerOn(t, other.system), n.pid("echo"), nil)
}

func TestOtherCallsAreRefusedAndStreamsNeverEndCleanly(t *testing.T) {
	n := startTestNode(t, "e1", "east")
	conn := must(grpc.NewClient("passthrough:///"+n.system.Address(), grpc.WithTransportCredentials(insecure.NewCredentials())))
	defer func() { _ = conn.Close() }()
	client := remote.NewRemotingClient(conn)
	_, listed := client.ListProcesses(t.Context(), &remote.ListProcessesRequest{})
	_, inspected := client.GetProcessDiagnostics(t.Context(), &remote.GetProcessDiagnosticsRequest{})
	if status.Code(listed) != codes.Unimplemented || status.Code(inspected) != codes.Unimplemented {
		t.Errorf("got %v and %v", listed, inspected)
	}
	rude := must(client.Receive(t.Context()))
	_ = rude.Send(frameTo("echo", asker, &messages.Get{}))
	if _, err := rude.Recv(); err == nil || !strings.Contains(err.Error(), "must begin with") {
		t.Errorf("a stream with no handshake got %v", err)
	}
	stream := openQuietStream(t, n)
	_ = stream.CloseSend()
	if err := endOf(stream); errors.Is(err, io.EOF) {
		t.Error("the stream ended cleanly")
	}
}

func TestDialBackStaysOnTheClientsHost(t *testing.T) {
	for _, c := range [][3]string{
		{"192.0.2.1", "198.51.100.1:80", "192.0.2.1:80"},
		{"192.0.2.1", "127.0.0.1:80", "192.0.2.1:80"},
		{"192.0.2.1", "localhost:80", "192.0.2.1:80"},
		{"127.0.0.1", "example.invalid:80", "127.0.0.1:80"},
		{"::1", "127.0.0.1:80", "127.0.0.1:80"},
	} {
		if got, err := dialBackAddress(&net.TCPAddr{IP: net.ParseIP(c[0]), Port: 1}, c[1]); got != c[2] {
			t.Errorf("from %s, claiming %s: got %q, %v", c[0], c[1], got, err)
		}
	}
}

func TestClientAcceptsOnlyAnswers(t *testing.T) {
	client, _ := startTestClient(t, ClientOptions{})
	batch := frameTo("any", asker, &messages.Put{Id: 1}).GetMessageBatch()
	wantFailure(t, client.acceptAnswer(must(locate(batch, batch.Envelopes[0]))), messages.Code_CODE_FORBIDDEN, "only answers")
}

func TestLogsHoldNoPayloads(t *testing.T) {
	n := startTestNode(t, "e1", "east")
	n.system.Root.Send(n.pid("absent"), &messages.Put{Value: []byte("secret")})
	if n.logs.count("*messages.Put") != 1 || n.logs.count("secret") > 0 || n.logs.count("level=INFO") > 0 {
		t.Errorf("the log is %s", &n.logs.text)
	}
}

// recorder stands in for an actor, and answers at once.
type recorder struct {
	system *actor.ActorSystem
	wrong  *[]any
}

func (r recorder) SendUserMessage(_ *actor.PID, envelope any) {
	_, message, sender := actor.UnwrapEnvelope(envelope)
	switch message.(type) {
	case actor.SystemMessage, actor.AutoReceiveMessage, actor.AutoRespond:
		*r.wrong = append(*r.wrong, message)
	}
	if sender != nil && sender.Address == r.system.Address() {
		r.system.Root.Send(sender, &messages.WriteReply{})
	}
}

func (r recorder) SendSystemMessage(_ *actor.PID, message any) { *r.wrong = append(*r.wrong, message) }
func (r recorder) Stop(pid *actor.PID)                         { *r.wrong = append(*r.wrong, pid) }

func FuzzFrameGuard(f *testing.F) {
	f.Add(must(proto.Marshal(frameTo("echo", asker, &messages.Put{Id: 1, Key: []byte("k")}))))
	for _, bad := range badFrames() {
		if seed := must(proto.Marshal(bad.frame)); len(seed) < 1000 {
			f.Add(seed)
		}
	}
	e := must(StartClient(ClientOptions{}))
	f.Cleanup(e.Close)
	var wrong []any
	e.system.ProcessRegistry.Add(recorder{e.system, &wrong}, "echo")
	back := &link{endpoint: e, peer: Peer{"w1", "west", "west:1"}, out: newOutbox(nil)}
	f.Fuzz(func(t *testing.T, data []byte) {
		frame, err := parseFrame(data)
		if err != nil {
			return
		}
		wrong = nil
		d := e.openDoor(asker.Address, nil, func(error) {})
		for _, in := range []inlet{
			{endpoint: e, accept: d.admit, answer: d.refuse},
			{endpoint: e, accept: func(a arrival) *messages.Failure { return e.acceptFromPeer(back, a) }},
			{endpoint: e, accept: e.acceptAnswer},
		} {
			if err := in.deliver(frame); err != nil && strings.Contains(err.Error(), "panicked") {
				t.Fatal(err)
			}
		}
		d.leave()
		if held := e.budget.requests.Load() + e.budget.requestBytes.Load() + e.budget.replyBytes.Load(); len(wrong) > 0 || held != 0 {
			t.Fatalf("system messages %v got in, and %d of the budget leaked", wrong, held)
		}
	})
}
