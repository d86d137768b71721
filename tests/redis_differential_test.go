package tests

import (
	"bufio"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

var redisSeed = flag.Uint64("redis-seed", 1, "the seed of the commands that are compared with redis-server's replies")

// respPeer keeps the exact bytes of replies.
type respPeer struct {
	net.Conn
	in *bufio.Reader
}

func dialRESP(t *testing.T, address string) respPeer {
	var conn net.Conn
	eventually(t, func() (err error) {
		conn, err = net.Dial("tcp", address)
		return err
	})
	t.Cleanup(func() { _ = conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(2*patience)))
	return respPeer{conn, bufio.NewReader(conn)}
}

// reply can sort an array's elements, for commands that promise no order.
func (p respPeer) reply(t *testing.T, sorted bool) string {
	line, err := p.in.ReadString('\n')
	must(t, err)
	count, _ := strconv.Atoi(strings.TrimSpace(line[1:]))
	var elements []string
	switch {
	case line[0] == '$' && count >= 0:
		text := make([]byte, count+2)
		_, err := io.ReadFull(p.in, text)
		must(t, err)
		return line + string(text)
	case line[0] == '%':
		count *= 2
	case line[0] != '*':
		return line
	}
	for range count {
		elements = append(elements, p.reply(t, false))
	}
	if sorted {
		slices.Sort(elements)
	}
	return line + strings.Join(elements, "")
}

func randomRedisCommand(random *rand.Rand) []string {
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	key := func() string {
		return pick("a", "b", "ab", "abc", "a*", "[x]", "{t}1", "{t}2", "k\r\n\x00", "sp ace", `\`, "\xff")
	}
	value := func() string {
		return strings.Repeat(pick("", "v", "\r\n", "\x00\xfe", `"`), random.IntN(1<<random.IntN(12))) + pick("", strconv.Itoa(random.IntN(1000)))
	}
	var command []string
	switch name := pick("SET", "set", "Set", "GET", "get", "MSET", "MGET", "DEL", "UNLINK", "EXISTS", "STRLEN", "TYPE", "TTL", "PTTL", "KEYS", "ECHO", "other"); name {
	case "SET", "set", "Set":
		command = []string{name, key(), value()}
	case "MSET", "MGET", "DEL", "UNLINK", "EXISTS":
		command = []string{name}
		for range 1 + random.IntN(4) {
			if command = append(command, key()); name == "MSET" {
				command = append(command, value())
			}
		}
	case "KEYS":
		command = []string{name, ""}
		for range 1 + random.IntN(3) {
			command[1] += pick("*", "*", "?", "a", "b", "[a-c]", "[^a]", `\*`, `\[`, "[", "]", `\`, "{t}")
		}
	case "other":
		return strings.Fields(pick("PING", "PING x", "PING x y", "DBSIZE", "SELECT 0", "SELECT x", "EXEC", "DISCARD", "CLIENT GETNAME", "CLIENT SETNAME me",
			"SCAN x", "SCAN 0 COUNT 0", "SCAN 0 COUNT x", "SCAN 0 MATCH", "SCAN 0 MATCH abc COUNT 1000", "SCAN 0 TYPE hash COUNT 1000", "HELLO 2", "HELLO 3", "HELLO 9", "AUTH x"))
	default:
		command = []string{name, key()}
	}
	switch random.IntN(30) {
	case 0:
		return command[:len(command)-1]
	case 1:
		return append(command, key())
	}
	return command
}

func spellRedisCommand(command []string, inline bool) string {
	var text strings.Builder
	if !inline {
		fmt.Fprintf(&text, "*%d\r\n", len(command))
	}
	for _, arg := range command {
		if inline {
			fmt.Fprintf(&text, "%q ", arg)
		} else {
			fmt.Fprintf(&text, "$%d\r\n%s\r\n", len(arg), arg)
		}
	}
	if inline {
		text.WriteString("\r\n")
	}
	return text.String()
}

func TestRedisRepliesAreThoseOfRedisServer(t *testing.T) {
	server, address := needTool(t, "redis-server", "redis-server"), freeAddress(t)
	host, port, err := net.SplitHostPort(address)
	must(t, err)
	spawn(t, t.TempDir(), server, "--bind", host, "--port", port, "--save", "")
	theirs, ours := dialRESP(t, address), dialRESP(t, "127.0.0.1:"+startRedisPort(t))

	random, pipelines := rand.New(rand.NewPCG(*redisSeed, 0)), 300
	if testing.Short() {
		pipelines = 60
	}
	for range pipelines {
		commands, text := make([][]string, 1+random.IntN(16)), ""
		for i := range commands {
			commands[i] = randomRedisCommand(random)
			text += spellRedisCommand(commands[i], random.IntN(5) == 0)
		}
		for _, peer := range []respPeer{theirs, ours} {
			_, err := io.WriteString(peer, text)
			must(t, err)
		}
		for _, command := range commands {
			want, got := theirs.reply(t, command[0] == "KEYS"), ours.reply(t, command[0] == "KEYS")
			if command[0] == "HELLO" {
				// Each server then names itself.
				want, got = want[:4], got[:4]
			}
			if got != want {
				t.Fatalf("with -redis-seed %d, %.80q gives %.200q and Redis gives %.200q", *redisSeed, command, got, want)
			}
		}
	}
}
