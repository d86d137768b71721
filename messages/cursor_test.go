package messages_test

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/messages"
)

// releasedCursor must open in every later version.
const releasedCursor = "grc1.EAAAAAAAAAAEZGVtbwRlYXN0awD_yo7Glg"

func TestCursorFormat(t *testing.T) {
	want := &messages.FeedCursor{Cluster: "demo", Time: 1 << 60, Origin: "east", Key: []byte("k\x00\xff")}
	if got, err := messages.ParseCursor(releasedCursor + "\n"); err != nil || !proto.Equal(got, want) {
		t.Fatalf("got %v, %v; want the cursor of %s", got, err, want.Token())
	}
	for length := range len(releasedCursor) {
		if _, err := messages.ParseCursor(releasedCursor[:length]); err == nil {
			t.Errorf("%d bytes of it were taken for a cursor", length)
		}
	}
	if _, err := messages.ParseCursor("grc2.AAAA"); err == nil || !strings.Contains(err.Error(), "upgrade") {
		t.Errorf("a newer format gave %v", err)
	}
	longest := &messages.FeedCursor{Cluster: strings.Repeat("c", 255), Origin: strings.Repeat("o", 255), Key: make([]byte, messages.MaxKeyBytes)}
	if _, err := messages.ParseCursor(longest.Token()); err != nil {
		t.Error(err)
	}
}

func FuzzParseCursor(f *testing.F) {
	f.Add(releasedCursor)
	f.Add("grc1.AAAAAAAAAAD______w")
	f.Fuzz(func(t *testing.T, token string) {
		if cursor, err := messages.ParseCursor(token); err == nil && cursor.Token() != strings.TrimSpace(token) {
			t.Errorf("%q is read as %q", token, cursor.Token())
		}
	})
}
