package redis

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/internal/access"
	"github.com/gentlerain-db/gentlerain/messages"
)

const (
	// redisVersion is the Redis whose replies these follow. Clients choose what to send by it.
	redisVersion = "7.0.0"
	defaultUser  = "default"
	// maxClientNameBytes bounds what each connection keeps.
	maxClientNameBytes = 1024
)

func auth(c *connection, args [][]byte) {
	switch {
	case len(args) > 2:
		c.fail(errSyntax)
	case len(args) == 1 && c.server.options.Users == nil:
		c.fail("ERR AUTH <password> called without any password configured for the default user. Are you sure your configuration is correct?")
	case len(args) == 1 && c.signIn(defaultUser, args[0]), len(args) == 2 && c.signIn(string(args[0]), args[1]):
		c.out.status("OK")
	}
}

// signIn writes the error if it fails, and then leaves the connection's user as it was.
func (c *connection) signIn(name string, password []byte) bool {
	user, err := c.server.options.Users.Authenticate(name, string(password))
	switch {
	case errors.Is(err, access.ErrBusy):
		c.fail("TRYAGAIN " + err.Error())
	case err != nil:
		c.server.warn("a Redis client gave a wrong user name or password", "from", c.socket.RemoteAddr())
		c.fail("WRONGPASS invalid username-password pair or user is disabled.")
	default:
		c.user, c.signedIn = user, true
	}
	return err == nil
}

func hello(c *connection, args [][]byte) {
	resp3, name := c.out.resp3, c.name
	if len(args) > 0 {
		if resp3 = is(args[0], "3"); !resp3 && !is(args[0], "2") {
			c.fail("NOPROTO unsupported protocol version")
			return
		}
		args = args[1:]
	}
	var credentials [][]byte
	for len(args) > 0 {
		switch {
		case is(args[0], "auth") && len(args) >= 3:
			credentials, args = args[1:3], args[3:]
		case is(args[0], "setname") && len(args) >= 2:
			name, args = string(args[1]), args[2:]
		default:
			c.fail(fmt.Sprintf("ERR Syntax error in HELLO option '%.64s'", args[0]))
			return
		}
	}
	switch {
	case credentials != nil && !c.signIn(string(credentials[0]), credentials[1]):
	case !c.signedIn:
		c.fail("NOAUTH HELLO must be called with the client already authenticated; send AUTH first, or HELLO <proto> AUTH <user> <password>")
	case c.setName(name):
		c.out.resp3 = resp3
		c.out.pairs(7)
		c.out.texts("server", "gentlerain", "version", redisVersion, "proto")
		c.out.integer(c.protocol())
		c.out.texts("id")
		c.out.integer(int(c.id))
		c.out.texts("mode", "standalone", "role", "master", "modules")
		c.out.array(0)
	}
}

func (c *connection) protocol() int {
	if c.out.resp3 {
		return 3
	}
	return 2
}

func (c *connection) setName(name string) bool {
	switch {
	case len(name) > maxClientNameBytes:
		c.fail(fmt.Sprintf("ERR the client name is over %d bytes; shorten it", maxClientNameBytes))
	case strings.ContainsFunc(name, func(r rune) bool { return r < '!' || r > '~' }):
		c.fail("ERR Client names cannot contain spaces, newlines or special characters.")
	default:
		c.name = name
		return true
	}
	return false
}

func quit(c *connection, _ [][]byte) {
	c.out.status("OK")
	c.quitting = true
}

func ping(c *connection, args [][]byte) {
	switch len(args) {
	case 0:
		c.out.status("PONG")
	case 1:
		c.out.bulk(args[0])
	default:
		c.fail(wrongArguments("ping"))
	}
}

func selectDatabase(c *connection, args [][]byte) {
	switch index, err := strconv.Atoi(string(args[0])); {
	case err != nil:
		c.fail(errNotInteger)
	case index != 0:
		c.fail("ERR DB index is out of range; there is only database 0, so keep keys apart with prefixes")
	default:
		c.out.status("OK")
	}
}

func client(c *connection, args [][]byte) {
	switch name, count := args[0], len(args)-1; {
	case is(name, "setname") && count == 1:
		if c.setName(string(args[1])) {
			c.out.status("OK")
		}
	case is(name, "getname") && count == 0:
		c.out.value(&messages.Item{Value: []byte(c.name), Found: c.name != ""})
	case is(name, "id") && count == 0:
		c.out.integer(int(c.id))
	case is(name, "setinfo") && count == 2 && (is(args[1], "lib-name") || is(args[1], "lib-ver")):
		c.out.status("OK")
	case is(name, "info") && count == 0:
		c.out.document(fmt.Sprintf("id=%d addr=%s laddr=%s name=%s age=%d db=0 user=%s resp=%d\n",
			c.id, c.socket.RemoteAddr(), c.socket.LocalAddr(), c.name, int(time.Since(c.opened).Seconds()), c.user.Name(), c.protocol()))
	default:
		c.fail(unknownSubcommand("CLIENT", name, "ID, INFO, GETNAME, SETNAME and SETINFO"))
	}
}

// config tells, in Redis's terms, the settings that clients and tools ask about.
func config(c *connection, args [][]byte) {
	if !is(args[0], "get") || len(args) < 2 {
		c.fail(unknownSubcommand("CONFIG", args[0], "only GET; settings are in the cluster file"))
		return
	}
	settings := slices.DeleteFunc([][2]string{
		{"appendonly", "yes"}, {"appendfsync", "always"}, {"save", ""}, {"databases", "1"}, {"timeout", "0"},
		{"maxclients", strconv.Itoa(c.server.limits.connections)},
		{"maxmemory", strconv.FormatUint(c.server.options.Status().MaxMemoryBytes, 10)},
		{"maxmemory-policy", "noeviction"},
		{"proto-max-bulk-len", strconv.Itoa(messages.MaxValueBytes)},
	}, func(setting [2]string) bool {
		return !slices.ContainsFunc(args[1:], func(pattern []byte) bool {
			return matches([]byte(strings.ToLower(string(pattern))), []byte(setting[0]))
		})
	})
	c.out.pairs(len(settings))
	for _, setting := range settings {
		c.out.texts(setting[:]...)
	}
}

func info(c *connection, args [][]byte) {
	status, stats, loading := c.server.options.Status(), c.server.Stats(), 1
	if c.server.floor.rebuilt.Load() {
		loading = 0
	}
	var sections []string
	section := func(title, format string, values ...any) {
		if len(args) == 0 || slices.ContainsFunc(args, func(arg []byte) bool {
			return is(arg, strings.ToLower(title)) || is(arg, "all") || is(arg, "default") || is(arg, "everything")
		}) {
			sections = append(sections, "# "+title+"\r\n"+fmt.Sprintf(strings.ReplaceAll(format, " ", "\r\n"), values...)+"\r\n")
		}
	}
	section("Server", "redis_version:%s redis_mode:standalone gentlerain_version:%s gentlerain_cluster:%s gentlerain_datacenter:%s gentlerain_node:%s process_id:%d uptime_in_seconds:%d",
		redisVersion, status.Version, status.Cluster, status.Datacenter, status.Node, os.Getpid(), int(time.Since(c.server.started).Seconds()))
	section("Clients", "connected_clients:%d maxclients:%d", stats.Connections, c.server.limits.connections)
	section("Memory", "used_memory:%d maxmemory:%d maxmemory_policy:noeviction", status.MemoryBytes, status.MaxMemoryBytes)
	section("Persistence", "loading:%d aof_enabled:1", loading)
	section("Stats", "total_connections_received:%d rejected_connections:%d total_commands_processed:%d total_error_replies:%d",
		stats.Accepted, stats.Rejected, stats.Commands, stats.Errors)
	section("Replication", "role:master")
	section("Cluster", "cluster_enabled:0")
	c.out.document(strings.Join(sections, "\r\n"))
}
