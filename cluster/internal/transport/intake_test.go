package transport

import (
	"bytes"
	"encoding/binary"
	"slices"
	"sync"
	"testing"
	"time"

	"golang.org/x/net/http2"
	"google.golang.org/grpc/metadata"

	"github.com/gentlerain-db/gentlerain/messages"
)

func (n *testNode) intakeHasRoom(bytes int64) bool {
	free := n.budget.intake.TryAcquire(bytes)
	if free {
		n.budget.intake.Release(bytes)
	}
	return free
}

func TestLargeFramesWaitForRoomAndNothingElseDoes(t *testing.T) {
	n, other := startPair(t)
	_, large := startTestClient(t, ClientOptions{})
	_, small := startTestClient(t, ClientOptions{})
	value := make([]byte, 2<<20)
	if !n.budget.intake.TryAcquire(defaultLimits.intakeBytes) {
		t.Fatal("an idle node holds part of its intake")
	}
	var waiting sync.WaitGroup
	waiting.Go(func() { wantEcho(t, large, n.pid("echo"), value) })
	eventually(t, "the large frame waits", func() bool {
		n.mu.Lock()
		defer n.mu.Unlock()
		for _, c := range n.connections {
			if c.socket.paused.Load() {
				return true
			}
		}
		return false
	})
	for range 100 {
		wantEcho(t, small, n.pid("echo"), value[:8<<10])
	}
	wantEcho(t, callerOn(t, other.system), n.pid("echo"), value)
	if echoed := n.echoed.Load(); echoed > 101 {
		t.Error("the large frame got in with no room")
	}
	n.budget.intake.Release(defaultLimits.intakeBytes)
	waiting.Wait()
}

func TestClientsTakeTurnsInATightIntake(t *testing.T) {
	const room = 3 << 20
	n := startTestNode(t, "e1", "east", func(_ *NodeOptions, l *limits) { l.intakeBytes = room })
	var clients sync.WaitGroup
	for range 6 {
		_, caller := startTestClient(t, ClientOptions{})
		for _, size := range []int{10, 100 << 10, 600 << 10, 2 << 20} {
			clients.Go(func() {
				for range 3 {
					wantEcho(t, caller, n.pid("echo"), make([]byte, size))
				}
			})
		}
	}
	clients.Wait()
	eventually(t, "all of the intake is back", func() bool { return n.intakeHasRoom(room) })
}

func TestAnUnfinishedFrameLosesItsRoom(t *testing.T) {
	n := startTestNode(t, "e1", "east", func(_ *NodeOptions, l *limits) { l.stall = 50 * time.Millisecond })
	client, _ := startTestClient(t, ClientOptions{})
	stream := openStream(t, client, n, metadata.Pairs(answersKey, answersOnStream))
	prefix := binary.BigEndian.AppendUint32([]byte{0}, messages.MaxMessageBytes)
	if err := http2.NewFramer(stream.socket, nil).WriteData(1, false, prefix); err != nil {
		t.Fatal(err)
	}
	eventually(t, "the node gives up", func() bool { return n.logs.count(errUnfinished.Error()) == 1 })
	eventually(t, "all of the intake is back", func() bool { return n.intakeHasRoom(defaultLimits.intakeBytes) })
}

// However bytes are cut into frames and reads, they are charged alike and in full.
func FuzzLengthScanner(f *testing.F) {
	f.Add([]byte("\x00\x00\x00\x00\x02hi\x00\x00\x00\x00\x00\x00\x00\x00\x00\x01!"), uint8(3), uint8(4))
	f.Add([]byte("\x01\xff\xff\xff\xffabc"), uint8(0), uint8(0))
	f.Fuzz(func(t *testing.T, data []byte, frameSize, readSize uint8) {
		var want, got int64
		for want+messagePrefixBytes <= int64(len(data)) {
			want += messagePrefixBytes + int64(min(binary.BigEndian.Uint32(data[want+1:]), maxFrameBytes))
		}
		wire := bytes.NewBufferString(http2.ClientPreface)
		framer := http2.NewFramer(wire, nil)
		for piece := range slices.Chunk(data, int(frameSize)+1) {
			_, _, _ = framer.WriteData(1, false, piece), framer.WritePing(false, [8]byte{}), framer.WriteData(1, false, nil)
		}
		scanner := lengthScanner{skip: prefaceBytes}
		for chunk := range slices.Chunk(wire.Bytes(), int(readSize)+1) {
			got += scanner.scan(chunk)
		}
		if got != want {
			t.Fatalf("charged %d, want %d", got, want)
		}
		scanner.scan(data) // Bytes that are not HTTP/2 must not stop it either.
	})
}
