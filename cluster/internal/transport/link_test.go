package transport

import (
	"bytes"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/remote"

	"github.com/gentlerain-db/gentlerain/messages"
)

func TestNodesStartInAnyOrderAndReconnect(t *testing.T) {
	east := startTestNode(t, "e1", "east")
	peers := []Peer{east.peer(), {"w1", "west", freeAddress()}}
	east.SetPeers(peers)
	caller := callerOn(t, east.system)
	echo, hold := actor.NewPID(peers[1].Address, "echo"), actor.NewPID(peers[1].Address, "hold")
	for range 3 {
		eventually(t, "the link is refused", func() bool { return strings.Contains(east.Links()[0].Problem, "connection refused") })
		wantFailure(t, receive(t, putLater(caller, echo)), messages.Code_CODE_UNAVAILABLE, "connection refused")
		west := startTestNode(t, "w1", "west", func(o *NodeOptions, _ *limits) { o.Listen, o.Peers = peers[1].Address, peers })
		// The very first request waits for the link, and its answer for the link back.
		wantEcho(t, callerOn(t, west.system), east.pid("echo"), []byte("first"))
		wantEcho(t, caller, echo, []byte("back"))
		waiting := putLater(caller, hold)
		receive(t, west.held)
		west.Close()
		wantBroken(t, receive(t, waiting))
	}
	if ups := east.logs.count("link is up"); ups != 3 {
		t.Errorf("three connections logged %d lines", ups)
	}
}

func TestDisagreeingNodesRefuseEachOther(t *testing.T) {
	for reason, change := range map[string]func(*NodeOptions, *limits){
		"is in cluster":                    func(o *NodeOptions, _ *limits) { o.Cluster = "snow" },
		"partition count or key placement": func(o *NodeOptions, _ *limits) { o.Placement = "8 partitions" },
		"is in data centre":                func(o *NodeOptions, _ *limits) { o.Datacenter = "south" },
		"is not among the peers":           func(o *NodeOptions, _ *limits) { o.Node = "stranger" },
	} {
		t.Run(reason, func(t *testing.T) {
			east, west := startTestNode(t, "e1", "east"), startTestNode(t, "w1", "west", change)
			east.SetPeers([]Peer{{"w1", "west", west.system.Address()}})
			west.SetPeers([]Peer{east.peer()})
			for _, n := range []*testNode{east, west} {
				eventually(t, "the reason is logged and shown", func() bool {
					shown := false
					for _, link := range n.Links() {
						shown = shown || strings.Contains(link.Problem, reason)
					}
					return shown && n.logs.count(reason) > 0
				})
			}
			wantFailure(t, receive(t, putLater(callerOn(t, west.system), east.pid("echo"))), messages.Code_CODE_UNAVAILABLE, reason)
			for range 3 {
				if _, err := west.dial(t.Context(), east.system.Address(), nil, west.introduction("e1"), patience); err == nil {
					t.Fatal("a further attempt was accepted")
				}
			}
			if lines := east.logs.count("refused a node"); lines != 1 {
				t.Errorf("the refusal was logged %d times", lines)
			}
		})
	}
}

func TestBlackHoleIsNoticedAndHeals(t *testing.T) {
	t.Parallel()
	east := startTestNode(t, "e1", "east")
	var wests []*testNode
	var holes []*atomic.Bool
	peers := []Peer{east.peer()}
	for _, name := range []string{"both", "down", "up"} {
		west := startTestNode(t, name, "west", func(o *NodeOptions, _ *limits) { o.Peers = []Peer{east.peer()} })
		hole := startProxy(t, west.system.Address())
		wests, peers = append(wests, west), append(peers, Peer{name, "west", hole.address})
		if name != "down" {
			holes = append(holes, &hole.dropUp)
		}
		if name != "up" {
			holes = append(holes, &hole.dropDown)
		}
	}
	east.SetPeers(peers)
	for _, swallow := range []bool{false, true, false} {
		for _, hole := range holes {
			hole.Store(swallow)
		}
		for i, west := range wests {
			eventually(t, "the link follows the network", func() bool { return east.Links()[i].Connected != swallow && west.linked() })
			if !swallow {
				wantEcho(t, callerOn(t, east.system), actor.NewPID(peers[i+1].Address, "echo"), nil)
			}
		}
	}
}

func TestIdleLinksStayUp(t *testing.T) {
	t.Parallel()
	east, west := startPair(t)
	var waiting []<-chan error
	for _, listen := range []string{"", "127.0.0.1:0"} {
		_, caller := startTestClient(t, ClientOptions{Listen: listen})
		waiting = append(waiting, putLater(caller, west.pid("hold")))
	}
	// A delay longer than the allowed silence leaves every stream with nothing but pulses.
	east.SetDelay((silentPulses + 2) * pulse)
	wantEcho(t, callerOn(t, east.system), west.pid("echo"), nil)
	for range waiting {
		receive(t, west.held)()
	}
	for _, done := range waiting {
		if err := receive(t, done); err != nil {
			t.Error(err)
		}
	}
}

func TestCutDropsBothDirections(t *testing.T) {
	east, west := startPair(t)
	east.SetCut([]string{"west"})
	east.system.Root.Send(west.pid("sink"), &messages.Get{Id: 1})
	west.system.Root.Send(east.pid("sink"), &messages.Get{Id: 1})
	eventually(t, "west knows of the cut", func() bool { return strings.Contains(west.Links()[0].Problem, "cut") })
	wantFailure(t, receive(t, putLater(callerOn(t, east.system), west.pid("echo"))), messages.Code_CODE_UNAVAILABLE, "cut")
	east.SetCut(nil)
	eventually(t, "the link heals", func() bool { return east.linked() && west.linked() })
	east.system.Root.Send(west.pid("sink"), &messages.Get{Id: 2})
	west.system.Root.Send(east.pid("sink"), &messages.Get{Id: 2})
	if a, b := receive(t, east.sunk), receive(t, west.sunk); a != 2 || b != 2 {
		t.Errorf("messages %d and %d arrived first; want only those sent after healing", a, b)
	}
}

func TestDelayKeepsOrderAndSparesTheOwnDatacenter(t *testing.T) {
	east, west := startPair(t)
	const delay = 100 * time.Millisecond
	began := time.Now()
	east.SetDelay(delay)
	east.system.Root.Send(west.pid("sink"), &messages.Get{Id: 1})
	east.SetDelay(0)
	east.system.Root.Send(west.pid("sink"), &messages.Get{Id: 2})
	if first := receive(t, west.sunk); first != 1 || time.Since(began) < delay || receive(t, west.sunk) != 2 {
		t.Errorf("message %d came first, after %v", first, time.Since(began))
	}
	a, b := startTestNode(t, "e1", "east"), startTestNode(t, "e2", "east")
	join(t, a, b, a.peer(), b.peer())
	a.SetDelay(time.Hour)
	wantEcho(t, callerOn(t, a.system), b.pid("echo"), nil)
}

func TestBurstsAndLargestMessagesPass(t *testing.T) {
	east, west := startPair(t)
	small, largest := make([]byte, 8<<10), bytes.Repeat([]byte{0xff}, messages.MaxMessageBytes-32)
	for id := range uint64(3000) {
		value := small
		if id == 1500 || id == 1501 {
			value = largest
		}
		east.system.Root.Send(west.pid("sink"), &messages.Put{Id: id, Value: value})
	}
	for id := range uint64(3000) {
		if got := receive(t, west.sunk); got != id {
			t.Fatalf("message %d came in place of %d", got, id)
		}
	}
	eachClient(t, func(t *testing.T, options ClientOptions) {
		_, caller := startTestClient(t, options)
		wantEcho(t, caller, west.pid("echo"), largest)
		_, err := put(caller, west.pid("echo"), make([]byte, messages.MaxMessageBytes))
		wantFailure(t, err, messages.Code_CODE_TOO_LARGE, "limit")
	})
}

func TestLinkQueueIsBounded(t *testing.T) {
	east := startTestNode(t, "e1", "east", func(_ *NodeOptions, l *limits) { l.linkBytes = 10_000 })
	west := startTestNode(t, "w1", "west")
	join(t, east, west, east.peer(), west.peer())
	east.SetDelay(time.Hour)
	east.system.Root.Send(west.pid("sink"), &messages.Put{Value: make([]byte, 6000)})
	_, err := put(callerOn(t, east.system), west.pid("echo"), make([]byte, 6000))
	wantFailure(t, err, messages.Code_CODE_OVERLOADED, "retry")
}

func TestNewStreamSilencesTheOldOne(t *testing.T) {
	west := startTestNode(t, "w1", "west", func(o *NodeOptions, _ *limits) { o.Peers = []Peer{{"e1", "east", freeAddress()}} })
	east := startTestNode(t, "e1", "east")
	older := openStream(t, east.Endpoint, west, east.introduction("w1"))
	newer := openStream(t, east.Endpoint, west, east.introduction("w1"))
	_ = older.Send(frameTo("sink", nil, &messages.Get{Id: 1}))
	if err := endOf(older); !strings.Contains(err.Error(), "newer connection") {
		t.Errorf("the older stream ended with %v", err)
	}
	// A newer peer's unknown types, fields and frames leave the stream whole.
	unknown := frameTo("sink", nil, &messages.Get{Id: 2})
	unknown.GetMessageBatch().TypeNames[0] = "gentlerain.v9.Novelty"
	extended := frameTo("sink", nil, &messages.Get{Id: 3})
	envelope := extended.GetMessageBatch().Envelopes[0]
	envelope.MessageData = append(envelope.MessageData, 0xf8, 0x07, 1)
	for _, frame := range []*remote.RemoteMessage{unknown, unknown, {}, extended} {
		if err := newer.Send(frame); err != nil {
			t.Fatal(err)
		}
	}
	if first, lines := receive(t, west.sunk), west.logs.count("Novelty"); first != 3 || lines != 1 {
		t.Errorf("message %d came first, and the unknown type was logged %d times", first, lines)
	}
}

func TestNodeReachesOnlyItsPeers(t *testing.T) {
	east, west := startPair(t)
	caller := callerOn(t, east.system)
	wantFailure(t, receive(t, putLater(caller, west.pid("absent"))), messages.Code_CODE_UNAVAILABLE, "no actor named")
	east.SetPeers([]Peer{{"e1", "east", "own-name:1"}})
	wantEcho(t, caller, actor.NewPID("own-name:1", "echo"), nil)
	wantFailure(t, receive(t, putLater(caller, west.pid("echo"))), messages.Code_CODE_UNAVAILABLE, "no peer has")
	eventually(t, "the removed peer is refused", func() bool { return strings.Contains(west.Links()[0].Problem, "not among the peers") })
}

func TestPortInUse(t *testing.T) {
	_, err := StartNode(NodeOptions{Listen: startTestNode(t, "e1", "east").system.Address()})
	if err == nil || !strings.Contains(err.Error(), "in use; stop the program") {
		t.Errorf("got %v", err)
	}
}
