package page

import (
	"bytes"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"pgregory.net/rapid"
)

func TestAnyBytesBecomeVisibleTextAndBack(t *testing.T) {
	pieces := rapid.SliceOf(rapid.SampledFrom([]string{`\`, "x", "4", "f", "é", "雨", "\xff", "\xe9\x9b", "\x00", "\n", "\u202e", "\ufffd", "<"}))
	rapid.Check(t, func(t *rapid.T) {
		data := []byte(strings.Join(pieces.Draw(t, "pieces"), ""))
		text := escape(data)
		if !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) || !bytes.Equal(unescape(text), data) {
			t.Fatalf("%q became %q, and then %q", data, text, unescape(text))
		}
	})
}

func TestAStrayBackslashStandsForItself(t *testing.T) {
	for _, text := range []string{`C:\temp`, `\`, `\x`, `\x4`, `\xzz`} {
		if got := unescape(text); string(got) != text {
			t.Errorf("%q became %q", text, got)
		}
	}
}

func TestClipKeepsCharactersWhole(t *testing.T) {
	for limit, want := range map[int]string{4: "a雨", 5: "a雨", 6: "a雨", 7: "a雨雨", 8: "a雨雨"} {
		if got := clip([]byte("a雨雨"), limit); string(got) != want {
			t.Errorf("at %d bytes: got %q, want %q", limit, got, want)
		}
	}
}
