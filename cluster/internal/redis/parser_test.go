package redis

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/gentlerain-db/gentlerain/messages"
)

// parseAll feeds input in pieces, and describes each command and error.
func parseAll(input []byte, piece int) (events []string, mostHeld int) {
	var p parser
	for chunk := range slices.Chunk(input, piece) {
		p.moveTo(p.buffer)
		p.buffer = append(p.buffer, chunk...)
		mostHeld = max(mostHeld, len(p.buffer))
		for {
			args, err := p.next()
			if args != nil {
				events = append(events, fmt.Sprintf("%q", args))
				continue
			}
			if err == nil {
				break
			}
			events = append(events, err.Error())
			if _, goesOn := errors.AsType[oversized](err); !goesOn {
				return events, mostHeld
			}
		}
	}
	return events, mostHeld
}

func encode(args ...string) string {
	var b strings.Builder
	fmt.Fprintf(&b, "*%d\r\n", len(args))
	for _, arg := range args {
		fmt.Fprintf(&b, "$%d\r\n%s\r\n", len(arg), arg)
	}
	return b.String()
}

var parserCases = map[string][]string{
	encode("GET", "a\r\nb") + encode("SET", "k", ""): {`["GET" "a\r\nb"]`, `["SET" "k" ""]`},
	"*0\r\n*-1\r\n\r\n  \nPING\n":                    {`["PING"]`},
	`set "a b\x41\n\q" 'it\'s \n' x"y"` + "\r\n":     {`["set" "a bA\nq" "it's \\n" "xy"]`},
	"get \"open\r\nPING\r\n":                         {errQuotes.Error()},
	"get \"a\"b\r\n":                                 {errQuotes.Error()},
	"*x\r\n":                                         {"ERR Protocol error: invalid multibulk length"},
	"*99999999999999999999\r\n":                      {"ERR Protocol error: invalid multibulk length"},
	"*1\r\n$-1\r\n":                                  {"ERR Protocol error: invalid bulk length"},
	"*1\r\n$2000000000\r\n":                          {"ERR Protocol error: invalid bulk length"},
	"*1\r\n:1\r\n":                                   {"ERR Protocol error: expected '$', got ':'"},
	"*1\r\n$1\r\nab\r\n":                             {"ERR Protocol error: an argument is not as long as its header says"},
	"*2000000000\r\n$1\r\na\r\n":                     {"ERR the command has 2000000000 arguments and the limit is 20001; split it"},
	"GET / HTTP/1.1\r\nSET a b\r\n":                  {errForeign.Error()},
	"PING\r\nhost: example\r\nSET a b\r\n":           {`["PING"]`, errForeign.Error()},
	"\x16\x03\x01\nSET a b\r\n":                      {errForeign.Error()},
}

func TestParser(t *testing.T) {
	for input, want := range parserCases {
		for _, piece := range []int{1, 3, len(input)} {
			if got, _ := parseAll([]byte(input), piece); !slices.Equal(got, want) {
				t.Errorf("%q in pieces of %d gives %q, want %q", input, piece, got, want)
			}
		}
	}
}

func TestAnOversizedCommandIsDroppedAsItArrives(t *testing.T) {
	const piece = 4096
	large := strings.Repeat("PING\r\n", messages.MaxValueBytes)
	for _, command := range []string{encode("SET", "k", large, "tail"), encode(make([]string, maxArguments+1)...)} {
		got, held := parseAll([]byte(command+encode("ECHO")), piece)
		if len(got) != 2 || !strings.Contains(got[0], "limit") || got[1] != `["ECHO"]` || held > piece+maxHeaderBytes {
			t.Errorf("held %d bytes and gave %.200q", held, got)
		}
	}
	if got, _ := parseAll(bytes.Repeat([]byte("a"), 2*maxInlineBytes), piece); len(got) != 1 || !strings.Contains(got[0], "too big inline") {
		t.Errorf("an endless line gives %.200q", got)
	}
}

func FuzzParser(f *testing.F) {
	for input := range parserCases {
		f.Add([]byte(input), uint8(2))
	}
	f.Fuzz(func(t *testing.T, input []byte, piece uint8) {
		whole, _ := parseAll(input, len(input)+1)
		if cut, _ := parseAll(input, int(piece)+1); !slices.Equal(whole, cut) {
			t.Fatalf("whole it gives %q, and in pieces %q", whole, cut)
		}
		args := strings.Split(string(input[:min(len(input), 4096)]), " ")
		if got, _ := parseAll([]byte(encode(args...)), int(piece)+1); !slices.Equal(got, []string{fmt.Sprintf("%q", args)}) {
			t.Fatalf("%q came back as %q", args, got)
		}
	})
}

func TestPatternsMatchAsRegularExpressionsDo(t *testing.T) {
	elements := [][2]string{{"a", "a"}, {"b", "b"}, {"*", ".*"}, {"?", "."}, {`\*`, `\*`}, {"[b-a]", "[ab]"}, {"[^a]", "[^a]"}, {`[\]c]`, `[\]c]`}}
	rapid.Check(t, func(t *rapid.T) {
		var pattern, expression string
		for _, element := range rapid.SliceOfN(rapid.SampledFrom(elements), 0, 5).Draw(t, "pattern") {
			pattern, expression = pattern+element[0], expression+element[1]
		}
		model := regexp.MustCompile("^" + expression + "$")
		for _, key := range rapid.SliceOfN(rapid.StringMatching(`[abc*\]]{0,5}`), 30, 30).Draw(t, "keys") {
			if got := matches([]byte(pattern), []byte(key)); got != model.MatchString(key) {
				t.Fatalf("%q against %q gives %v", pattern, key, got)
			}
		}
	})
}

func FuzzPattern(f *testing.F) {
	f.Add([]byte(`a\*[^b-`), []byte("a*c"))
	f.Add([]byte(strings.Repeat("a*", 100)+"b"), bytes.Repeat([]byte("a"), 500))
	f.Fuzz(func(t *testing.T, pattern, key []byte) {
		if matches(pattern, key) && !bytes.HasPrefix(key, literalPrefix(pattern)) {
			t.Fatalf("%q matches %q, which a scan of its prefix would miss", pattern, key)
		}
	})
}

func TestCursorsAreBoundedAndALongScanKeepsOthers(t *testing.T) {
	var table cursors
	slow := table.advance(0, "ann", []byte("slow"))
	for id, i := uint64(0), 0; i < 2*maxCursors; i++ {
		id = table.advance(id, "ann", []byte("fast"))
	}
	if next, _ := table.find(slow, "ann"); string(next) != "slow" {
		t.Errorf("the slow scan goes on at %q", next)
	}
	if _, known := table.find(slow, "bob"); known {
		t.Error("another user may use the cursor")
	}
	for range maxCursors {
		table.advance(0, "ann", []byte("abandoned"))
	}
	if _, known := table.find(slow, "ann"); known || len(table.byID) != maxCursors {
		t.Errorf("%d cursors are kept", len(table.byID))
	}
}
