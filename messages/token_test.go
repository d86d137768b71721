package messages

import (
	"regexp"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
)

func sampleSession() *Session {
	return &Session{Cluster: "demo", Datacenter: "east", DependencyTime: 0x0102030405060708, StableTime: 0x0101010101010101}
}

func TestTokenRoundTrips(t *testing.T) {
	shellSafe := regexp.MustCompile(`^gr1\.[\w-]+$`)
	for _, session := range []*Session{{}, sampleSession(), {Cluster: strings.Repeat("é", 100), Datacenter: "a b", StableTime: 1<<64 - 1}} {
		token := session.Token()
		parsed, err := ParseToken(" " + token + "\r\n")
		if err != nil || !proto.Equal(parsed, session) || !shellSafe.MatchString(token) {
			t.Errorf("%v became %q, and then %v, %v", session, token, parsed, err)
		}
	}
	if (*Session)(nil).Token() != new(Session).Token() {
		t.Error("a nil session and an empty one have different tokens")
	}
}

// Tokens outlive programs, in files and cookies.
func TestTokenFormatIsPinned(t *testing.T) {
	const pinned = "gr1.AQIDBAUGBwgBAQEBAQEBAQRkZW1vZWFzdOdN330"
	if token := sampleSession().Token(); token != pinned {
		t.Fatalf("got %s, want %s", token, pinned)
	}
}

func TestEveryDamagedTokenIsRefused(t *testing.T) {
	token := sampleSession().Token()
	damaged := []string{token + "A", token + token, token[:9] + "\n" + token[9:], "gr01" + token[3:]}
	for i := range token {
		damaged = append(damaged, token[:i], token[:i]+token[i+1:])
		for other := range byte(127) {
			if other != token[i] {
				damaged = append(damaged, token[:i]+string(other)+token[i+1:])
			}
		}
	}
	for _, text := range damaged {
		if session, err := ParseToken(text); err == nil {
			t.Errorf("%q was read as %v", text, session)
		}
	}
}

func TestTokenErrorsNameTheirCause(t *testing.T) {
	for token, want := range map[string]string{
		"hello":                                "not a session token",
		"gr2.anything":                         "format 2",
		"gr1.AAAA":                             "damaged",
		(&Session{Datacenter: "\xff"}).Token(): "damaged",
	} {
		if _, err := ParseToken(token); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", token, err, want)
		}
	}
}

func FuzzParseToken(f *testing.F) {
	f.Add(sampleSession().Token())
	f.Add(new(Session).Token())
	f.Add("gr2.")
	f.Fuzz(func(t *testing.T, token string) {
		session, err := ParseToken(token)
		if err != nil {
			return
		}
		if _, err := proto.Marshal(session); err != nil || session.Token() != strings.TrimSpace(token) {
			t.Fatalf("%q was read as %v (%v)", token, session, err)
		}
	})
}
