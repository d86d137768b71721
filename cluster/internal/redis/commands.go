package redis

import (
	"fmt"
	"strings"

	"github.com/gentlerain-db/gentlerain/messages"
)

// kind says what a command touches, and so which rights it needs.
type kind int

const (
	// opens may come before AUTH.
	opens kind = iota
	// keyless tells of no key, and is for any user.
	keyless
	readsKeys
	writesKeys
	// listsKeys shows only the keys that the user may read.
	listsKeys
)

// command is a row of the command table.
type command struct {
	name string
	// arity counts the name too. If negative, it is the least.
	arity int
	kind  kind
	// The keys are every stride-th argument from first to last, where -1 is the end.
	first, last, stride int
	// Queue adds the command to the connection's run. Any other command has run,
	// which is called when all before it have their replies. Neither gets the name.
	queue  func(c *connection, command *command, args [][]byte)
	run    func(c *connection, args [][]byte)
	render func(*writer, []*messages.Item)
}

const (
	errSyntax     = "ERR syntax error"
	errNotInteger = "ERR value is not an integer or out of range"

	noReadModifyWrite = "data centres take writes without asking each other, so no write can depend on a key's present value; use GET and SET, with one writer for the key"
	noExpiry          = "keys never expire, since data centres would disagree on when; delete them with DEL"
	noTransactions    = "there are no read-write transactions; MSET on keys with one {tag} is atomic, and MGET reads one snapshot"

	maxNameBytes = 32
)

var (
	table    []*command
	commands = map[string]*command{}
	// refusals gives the reason against each of Redis's commands that is not served.
	refusals = map[string]string{}
)

func init() {
	reader := func(name string, arity int, render func(*writer, []*messages.Item)) *command {
		return &command{name: name, arity: arity, kind: readsKeys, first: 1, last: arity / 2, stride: 1, queue: read, render: render}
	}
	table = []*command{
		reader("get", 2, renderValue),
		reader("mget", -2, renderValues),
		reader("exists", -2, renderCount),
		reader("strlen", 2, renderLength),
		reader("type", 2, renderType),
		reader("ttl", 2, renderTTL),
		reader("pttl", 2, renderTTL),
		{name: "set", arity: -3, kind: writesKeys, first: 1, last: 1, stride: 2, queue: set},
		{name: "mset", arity: -3, kind: writesKeys, first: 1, last: -1, stride: 2, queue: write},
		{name: "del", arity: -2, kind: writesKeys, first: 1, last: -1, stride: 1, queue: write},
		{name: "unlink", arity: -2, kind: writesKeys, first: 1, last: -1, stride: 1, queue: write},
		{name: "scan", arity: -2, kind: listsKeys, run: scan},
		{name: "keys", arity: 2, kind: listsKeys, run: listKeys},
		{name: "dbsize", arity: 1, kind: listsKeys, run: countKeys},
		{name: "gr.token", arity: 1, kind: keyless, run: token},
		{name: "gr.after", arity: -2, kind: keyless, run: after},
		{name: "gr.snapshot", arity: -2, kind: readsKeys, first: 1, last: -1, stride: 1, run: snapshot},
		{name: "gr.asof", arity: -3, kind: readsKeys, first: 2, last: -1, stride: 1, run: asOf},
		{name: "gr.history", arity: -2, kind: readsKeys, first: 1, last: 1, stride: 1, run: history},
		{name: "auth", arity: -2, kind: opens, run: auth},
		{name: "hello", arity: -1, kind: opens, run: hello},
		{name: "quit", arity: -1, kind: opens, run: quit},
		{name: "ping", arity: -1, kind: keyless, run: ping},
		{name: "echo", arity: 2, kind: keyless, run: ping},
		{name: "select", arity: 2, kind: keyless, run: selectDatabase},
		{name: "client", arity: -2, kind: keyless, run: client},
		{name: "command", arity: -1, kind: keyless, run: describeCommands},
		{name: "config", arity: -2, kind: keyless, run: config},
		{name: "info", arity: -1, kind: keyless, run: info},
	}
	for _, command := range table {
		commands[command.name] = command
	}
	for reason, names := range map[string]string{
		noReadModifyWrite: "incr incrby incrbyfloat decr decrby append setnx msetnx getset getdel setrange setbit bitop bitfield rename renamenx copy move",
		noExpiry:          "expire pexpire expireat pexpireat expiretime pexpiretime persist setex psetex getex",
		noTransactions:    "watch unwatch",
		"there are no scripts; run the logic in the client":                                                "eval evalsha eval_ro evalsha_ro script function fcall fcall_ro",
		"a value is read whole; use GET":                                                                   "getrange substr getbit bitcount bitpos lcs dump",
		"there are no channels; follow changes with gentlerain watch":                                      "publish subscribe psubscribe ssubscribe spublish unsubscribe punsubscribe pubsub monitor",
		"nothing deletes all keys at once; use SCAN and DEL":                                               "flushall flushdb swapdb",
		"a write is on disk here when it is answered; to wait for it elsewhere, use GR.TOKEN and GR.AFTER": "wait waitaof save bgsave bgrewriteaof",
		"any node serves any key, and the cluster file sets the nodes and users; connect as to a single server": "cluster sentinel readonly readwrite asking " +
			"replicaof slaveof sync psync failover acl shutdown",
		"every value is a string; store each field or member under a key of its own": "hset hsetnx hget hmset hmget hgetall hdel hexists hincrby hincrbyfloat hkeys hvals hlen hscan " +
			"lpush rpush lpushx rpushx lpop rpop blpop brpop lrange llen lindex lset lrem ltrim linsert lmove blmove rpoplpush sort " +
			"sadd srem smembers sismember scard spop srandmember sinter sunion sdiff smove sscan " +
			"zadd zrem zrange zrevrange zrangebyscore zscore zcard zcount zrank zincrby zpopmin zpopmax zscan " +
			"xadd xread xreadgroup xrange xlen xack xgroup xdel xtrim pfadd pfcount pfmerge geoadd geodist geopos geosearch",
	} {
		for name := range strings.FieldsSeq(names) {
			refusals[name] = reason
		}
	}
}

func (c *connection) dispatch(args [][]byte) {
	var room [maxNameBytes]byte
	name := room[:min(len(args[0]), len(room))]
	for i := range name {
		name[i] = lower(args[0][i])
	}
	command := commands[string(name)]
	switch {
	case !c.signedIn && (command == nil || command.kind != opens):
		c.inMulti = string(name) == "multi" || c.inMulti && string(name) != "exec" && string(name) != "discard"
		c.refuse("NOAUTH Authentication required.")
	case command == nil:
		c.finishRun()
		c.unserved(string(name), args)
	case c.inMulti && command.kind != opens:
		c.refuse("ERR not run, because it follows a MULTI that was refused; send DISCARD to go on")
	case len(args) != command.arity && (command.arity > 0 || len(args) < -command.arity):
		c.refuse(wrongArguments(command.name))
	case command.queue != nil:
		command.queue(c, command, args[1:])
	default:
		c.finishRun()
		command.run(c, args[1:])
		c.release()
	}
}

// unserved answers a command that is not in the table. Clients send MULTI and
// its commands without waiting, so refusing MULTI must hold those back too.
func (c *connection) unserved(name string, args [][]byte) {
	switch reason := refusals[name]; {
	case name == "multi":
		c.inMulti = true
		c.fail("ERR MULTI is not supported, and nothing runs until EXEC or DISCARD: " + noTransactions + "; for a plain pipeline, turn the client's transaction option off")
	case (name == "exec" || name == "discard") && !c.inMulti:
		c.fail("ERR " + strings.ToUpper(name) + " without MULTI")
	case name == "exec":
		c.inMulti = false
		c.fail("EXECABORT Transaction discarded because MULTI is not supported; nothing in it was applied")
	case name == "discard":
		c.inMulti = false
		c.out.status("OK")
	case reason != "":
		c.fail("ERR " + strings.ToUpper(name) + " is not supported: " + reason)
	default:
		c.fail(fmt.Sprintf("ERR unknown command '%.64s'; COMMAND LIST names those that are served", args[0]))
	}
}

func wrongArguments(name string) string {
	return "ERR wrong number of arguments for '" + name + "' command"
}

// describeCommands serves COMMAND.
func describeCommands(c *connection, args [][]byte) {
	switch {
	case len(args) == 0 || len(args) == 1 && is(args[0], "info"):
		c.out.array(len(table))
		for _, command := range table {
			command.describe(&c.out)
		}
	case is(args[0], "info"):
		c.out.array(len(args) - 1)
		for _, name := range args[1:] {
			commands[strings.ToLower(string(name))].describe(&c.out)
		}
	case is(args[0], "count") && len(args) == 1:
		c.out.integer(len(table))
	case is(args[0], "list") && len(args) == 1:
		c.out.array(len(table))
		for _, command := range table {
			c.out.texts(command.name)
		}
	case is(args[0], "docs"):
		// Redis too leaves out each command that it has no documentation for.
		c.out.pairs(0)
	default:
		c.fail(unknownSubcommand("COMMAND", args[0], "COUNT, LIST, INFO and DOCS"))
	}
}

func (c *command) describe(w *writer) {
	if c == nil {
		w.null()
		return
	}
	w.array(10)
	w.texts(c.name)
	w.integer(c.arity)
	w.array(1)
	w.status([...]string{opens: "no_auth", keyless: "loading", readsKeys: "readonly", writesKeys: "write", listsKeys: "readonly"}[c.kind])
	w.integer(c.first)
	w.integer(c.last)
	if c.first == c.last {
		w.integer(min(c.stride, 1))
	} else {
		w.integer(c.stride)
	}
	// It has no ACL categories, tips, key specifications or subcommands.
	for range 4 {
		w.array(0)
	}
}

func unknownSubcommand(name string, given []byte, served string) string {
	return fmt.Sprintf("ERR unknown subcommand or wrong number of arguments for '%.64s'; %s serves %s", given, name, served)
}
