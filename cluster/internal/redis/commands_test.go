package redis

import (
	"crypto/tls"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/gentlerain-db/gentlerain/cluster/internal/access"
	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

func TestWhatCannotBeHonouredIsRefusedAndAppliesNothing(t *testing.T) {
	w := dial(t, serve(t, realOptions(t), defaultLimits))
	w.pipe("SET a 1 NX; SET a 1 EX 5; SET a 1 what; INCR a; HSET a f v; SELECT 1; SET '' 1; GET a").
		expect("-ERR SET with NX is not supported: data...", "-ERR SET with EX is not supported: keys...", "-ERR syntax error", "-ERR INCR is not supported...",
			"-ERR HSET is not supported...", "-ERR DB index...", "-ERR the key is empty...", "nil")
	w.pipe("SET b 1; MULTI; SET a 1; DEL b; EXEC; MGET a b; EXEC").
		expect("+OK", "-ERR MULTI is not supported...", "-ERR not run...", "-ERR not run...", "-EXECABORT...", "[nil 1]", "-ERR EXEC without MULTI")
	w.pipe("MULTI; SET a 1; DISCARD; GET a").expect("-ERR MULTI...", "-ERR not run...", "+OK", "nil")
	w.send(encode("x\r\n+OK")+encode("PING")).expect("-ERR unknown command 'x  +OK'...", "+PONG")
}

func TestGreetings(t *testing.T) {
	w := dial(t, serve(t, realOptions(t), defaultLimits))
	w.pipe("HELLO 4; GET a; HELLO 3 SETNAME me; GET a; CLIENT GETNAME; CONFIG GET append*; INFO cluster; COMMAND INFO mset nothing; HELLO 2; GET a; QUIT; SET a 1").
		expect("-NOPROTO...", "nil", "[server gentlerain version 7.0.0 proto :3...", "_", "me", "[appendonly yes appendfsync always]",
			"txt:# Cluster\r\ncluster_enabled:0\r\n", "[[mset :-3 [+write] :1 :-1 :2 [] [] [] []] _]", "[server...", "nil", "+OK", "closed")
}

func TestReadsOfThePast(t *testing.T) {
	w := dial(t, serve(t, realOptions(t), defaultLimits))
	w.pipe("MSET a old b old").expect("+OK")
	first := strings.Fields(strings.Trim(w.pipe("GR.HISTORY b").reply(), "[]"))
	// A later write within the same step of the clock would be read at that time too.
	w.pipe("GR.ASOF " + first[0] + " a b").expect("[old old]")
	w.pipe("SET b new; DEL b; GR.ASOF "+first[0]+" b; GR.ASOF yesterday b").expect("+OK", ":1", "[old]", "-ERR the time is not in RFC 3339...")
	if got := strings.Fields(w.pipe("GR.HISTORY b").reply()); len(got) != 9 || got[1] != "east" || got[2]+got[5]+got[8] != "nil]new]old]]" {
		t.Errorf("the history is %q", got)
	}
	if got := strings.Fields(w.pipe("GR.HISTORY b 2").reply()); len(got) != 6 {
		t.Errorf("two versions are %q", got)
	}
	eventually(t, "a snapshot shows the writes", func() bool { return w.pipe("GR.SNAPSHOT a b").reply() == "[old nil]" })
}

func TestATokenCannotRaiseTheStableTime(t *testing.T) {
	s := serve(t, realOptions(t), defaultLimits)
	w := dial(t, s)
	soon := uint64(hlc.FromTime(time.Now().Add(50 * time.Second)))
	for _, forged := range []*messages.Session{
		{Cluster: "test", Datacenter: "east", StableTime: soon, DependencyTime: soon},
		{Cluster: "test", Datacenter: "east", DependencyTime: uint64(hlc.Max)},
		{Cluster: "other", Datacenter: "east", DependencyTime: soon},
	} {
		w.pipe("GR.AFTER " + forged.Token() + " 10").expect("-...")
	}
	w.pipe("GR.AFTER nonsense").expect("-ERR this is not a session token...")
	w.pipe("GR.AFTER " + w.pipe("GR.TOKEN").reply()).expect("+OK")
	if max(s.floor.stable.Load(), s.floor.dependency.Load()) >= soon {
		t.Error("a forged token raised the floor")
	}
}

func TestHTTPRunsNothing(t *testing.T) {
	s := serve(t, realOptions(t), defaultLimits)
	for _, method := range []string{"POST", "GET", "OPTIONS", "SET"} {
		dial(t, s).send(method + " a HTTP/1.1\r\nHost: localhost\r\n\r\nSET a 1\r\n").expect("closed")
	}
	dial(t, s).send("POST /"+strings.Repeat("x", maxInlineBytes)+"\r\nSET a 1\r\n").expect("-ERR Protocol error...", "closed")
	dial(t, s).pipe("DBSIZE").expect(":0")
}

func secured(t *testing.T) Options {
	options := realOptions(t)
	hash, err := bcrypt.GenerateFromPassword([]byte("secret"), bcrypt.MinCost)
	must(t, err)
	options.Users = access.NewUsers([]access.Account{
		{Name: "default", PasswordHash: string(hash), Admin: true},
		{Name: "nobody", PasswordHash: string(hash)},
		{Name: "ann", PasswordHash: string(hash), Read: []string{"b-shared"}, Write: []string{"a-ann"}},
	})
	return options
}

// sample is a well-formed use of a command on the key "a-hidden".
func sample(c *command) string {
	if special, ok := map[string]string{
		"set": "a-hidden x", "mset": "a-hidden x", "scan": "0", "keys": "*", "gr.asof": time.Now().Format(time.RFC3339) + " a-hidden",
		"gr.after": (&messages.Session{}).Token(), "select": "0", "client": "info", "config": "get *", "echo": "x",
	}[c.name]; ok {
		return c.name + " " + special
	}
	return c.name + strings.Repeat(" a-hidden", max(c.arity, -c.arity)-1)
}

func TestEveryCommandWithoutRights(t *testing.T) {
	s := serve(t, secured(t), defaultLimits)
	admin, stranger, nobody, ann := dial(t, s), dial(t, s), dial(t, s), dial(t, s)
	admin.pipe("AUTH secret; SET a-hidden treasure").expect("+OK", "+OK")
	stranger.pipe("AUTH wrong; HELLO 3 AUTH ann wrong; HELLO 3; INCR a").expect("-WRONGPASS...", "-WRONGPASS...", "-NOAUTH...", "-NOAUTH...")
	nobody.pipe("AUTH nobody secret").expect("+OK")
	ann.pipe("HELLO 2 AUTH ann secret").expect("[server...")
	// These are listed here too, so that a wrong kind in the table cannot pass.
	const open, anyUser = " auth hello quit ", " gr.token gr.after ping echo select client command config info "
	for _, command := range table {
		if strings.Contains(open, " "+command.name+" ") {
			continue
		}
		stranger.pipe(sample(command)).expect("-NOAUTH Authentication required.")
		got, allowed := nobody.pipe(sample(command)).reply(), strings.Contains(anyUser, " "+command.name+" ")
		if allowed && got[0] == '-' || !allowed && !strings.HasPrefix(got, "-NOPERM") {
			t.Errorf("without rights, %s gives %q", command.name, got)
		}
		if got := ann.pipe(sample(command)).reply(); !allowed && !strings.HasPrefix(got, "-NOPERM") && !strings.HasSuffix(got, "[]]") && got != "[]" && got != ":0" {
			t.Errorf("with rights to other keys, %s gives %q", command.name, got)
		}
	}
	admin.pipe("GET a-hidden").expect("treasure")
	dial(t, s).send(encode("ECHO", strings.Repeat("x", baseBufferBytes))).expect("-NOAUTH...", "closed")
}

func TestAUserSeesOnlyItsPrefixes(t *testing.T) {
	s := serve(t, secured(t), defaultLimits)
	dial(t, s).pipe("AUTH secret; MSET a 1 a-ann1 1 a-ann2 1 a-other 1 b-shared1 1 b-z 1").expect("+OK", "+OK")
	ann := dial(t, s)
	ann.pipe("AUTH ann secret; KEYS *; DBSIZE; MSET a-ann1 2 b-shared1 2; MGET a-ann1 b-shared1; MGET a-ann1 a; AUTH wrong; GET a").
		expect("+OK", "[a-ann1 a-ann2 b-shared1]", ":3", "-NOPERM...", "[1 1]", "-NOPERM...", "-WRONGPASS...", "-NOPERM...")
	var keys []string
	for cursor := "0"; ; {
		page := strings.Fields(strings.NewReplacer("[", "", "]", "").Replace(ann.pipe("SCAN " + cursor + " COUNT 1").reply()))
		if cursor, keys = page[0], append(keys, page[1:]...); cursor == "0" || len(keys) > 3 {
			break
		}
	}
	if fmt.Sprint(keys) != "[a-ann1 a-ann2 b-shared1]" {
		t.Errorf("the scan gives %q", keys)
	}
}

func TestTLS(t *testing.T) {
	// Only its certificate is wanted.
	donor := httptest.NewTLSServer(nil)
	trusting := donor.Client().Transport.(*http.Transport).TLSClientConfig
	donor.Close()
	options := realOptions(t)
	options.TLS = donor.TLS
	s := serve(t, options, defaultLimits)
	dial(t, s).pipe("SET a plain").expect("closed")
	conn, err := tls.Dial("tcp", s.listener.Addr().String(), trusting)
	must(t, err)
	w := newWire(t, conn)
	w.pipe("GET a").expect("nil")
	sendAllThenRead(w)
}

func TestTheManualListsEveryCommand(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/redis.md")
	must(t, err)
	for _, command := range table {
		if !strings.Contains(string(manual), "`"+strings.ToUpper(command.name)) {
			t.Errorf("docs/redis.md lacks %s", command.name)
		}
	}
}
