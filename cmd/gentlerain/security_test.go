package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gentlerain-db/gentlerain/cluster/config"
)

func readText(t *testing.T, path string) string {
	t.Helper()
	contents, err := os.ReadFile(path)
	must(t, err)
	return string(contents)
}

func TestASecuredClusterFromInitToANewNode(t *testing.T) {
	dir, stranger, port := t.TempDir(), t.TempDir(), freePorts(t)
	in := func(name string) string { return filepath.Join(dir, name) }
	file, address, ca := "--config="+in("cluster.toml"), "--addr=127.0.0.1:"+port, "--tls-ca="+in("tls/ca.pem")
	succeed(t, "init", "--tls", file, "--datacenters=1", "--actor-port", port, "--redis-port=0", "--http-port=0")
	succeed(t, "init", "--tls", filepath.Join(stranger, "cluster.toml"), "--datacenters=1")
	for _, secret := range []string{"cluster.toml", "tls/ca.key", "tls/east-1.key", "tls/admin.password"} {
		if info, err := os.Stat(in(secret)); err != nil || info.Mode().Perm() != 0o600 {
			t.Errorf("%s: got %v, %v", secret, info, err)
		}
	}
	hash := execute(t, "\ufeffann's secret\r\n", "password").stdout
	must(t, os.WriteFile(in("cluster.toml"), fmt.Appendf([]byte(readText(t, in("cluster.toml"))), `
[[user]]
name = "ann"
password_hash = %q
write = ["ann/"]

[[node]]
name = "west-1"
datacenter = "west"
actor = %q
tls_cert = "tls/west-1.pem"
tls_key = "tls/west-1.key"
`, strings.TrimSpace(hash), freeAddress(t)), 0o600))

	node := func(name string) []string {
		return []string{"node", file, "--name", name, "--data", in(name), "--log-level=debug"}
	}
	execute(t, "", node("west-1")...).wantFailure(t, exitError, "gentlerain cert node west-1")
	must(t, os.Link(in("tls/east-1.pem"), in("tls/west-1.pem")))
	must(t, os.Link(in("tls/east-1.key"), in("tls/west-1.key")))
	execute(t, "", node("west-1")...).wantFailure(t, exitError, `is for "east-1"`)
	execute(t, "", "cert", "node", "west-1", file).wantFailure(t, exitError, "--force")
	execute(t, "", "cert", "client", in("tls/ca"), file, "--force").wantFailure(t, exitError, "authority's own")
	succeed(t, "cert", "node", "west-1", file, "--force")
	east, west := startServer(t, "msg=starting", node("east-1")...), startServer(t, "msg=ready", node("west-1")...)

	admin := []string{"--user=admin", "--password-file", in("tls/admin.password"), "--timeout=1m"}
	succeed(t, append([]string{"put", "ann/1", "hello", file}, admin...)...)
	for want, flags := range map[string][]string{
		"speaks only TLS":             nil,
		"not trusted here":            {"--tls-ca", filepath.Join(stranger, "tls/ca.pem")},
		"give a user name":            {ca},
		"wrong user name or password": {ca, "--user=admin", "--password-file", writeFile(t, "guessed-wrongly")},
		"has no password":             {ca, "--user=admin"},
		"holds no PEM":                {"--tls-ca", in("tls/ca.key")},
	} {
		execute(t, "", slices.Concat([]string{"get", "k", address, "--timeout=1m"}, flags)...).wantFailure(t, exitError, want)
	}
	t.Setenv(userVariable, "ann")
	t.Setenv(passwordVariable, "ann's secret")
	eventually(t, "west shows the write", func() bool { return execute(t, "", "get", "ann/1", file, "--dc=west").stdout == "hello" })
	succeed(t, "scan", "ann/", file)
	execute(t, "", "scan", file).wantFailure(t, exitError, `such as "ann/"`)
	execute(t, "", "put", "bob/1", "x", file).wantFailure(t, exitError, "may not write")

	shown := execute(t, "", "status", file, "--json").stdout + succeed(t, "config", "check", file) + succeed(t, "config", "check", file, "--json") + east.String() + west.String()
	for _, secret := range []string{"$2a$", "ann's secret", "guessed-wrongly", strings.TrimSpace(readText(t, in("tls/admin.password")))} {
		if strings.Contains(shown, secret) {
			t.Errorf("%q is shown in: %s", secret, shown)
		}
	}

	before := readText(t, in("tls/ca.key")) + readText(t, in("tls/admin.password"))
	execute(t, "", "init", "--tls", in("second.toml")).wantFailure(t, exitError, "already exists")
	succeed(t, "init", "--tls", file, "--force")
	if readText(t, in("tls/ca.key"))+readText(t, in("tls/admin.password")) != before {
		t.Error("init --force replaced the authority or the password")
	}
}

func TestPasswordsThatCannotBeHashed(t *testing.T) {
	execute(t, "", "password").wantFailure(t, exitError, "one line")
	execute(t, "a\nb\n", "password").wantFailure(t, exitError, "one line")
	execute(t, strings.Repeat("x", 73), "password").wantFailure(t, exitError, "shorten it")
	execute(t, "", "password", "secret").wantFailure(t, exitError, "standard input")
}

func TestANodeServesOnWithoutADamagedPartition(t *testing.T) {
	described := config.Cluster{Name: "solo", Partitions: 2, Pins: []config.Pin{{Prefix: "a", Partition: 0}, {Prefix: "b", Partition: 1}},
		Nodes: []config.Node{{Name: "east-1", Datacenter: "east", Actor: freeAddress(t)}}}
	file, data := "--config="+writeFile(t, string(described.Encode())), t.TempDir()
	node := []string{"node", file, "--name=east-1", "--data", data}
	running := startServer(t, "msg=ready", node...)
	for _, key := range []string{"a", "b"} {
		succeed(t, "put", file, key, "value-of-"+key)
		succeed(t, "put", file, key+"-later", "so that the damage is no torn tail")
	}
	running.stop()
	damage := func(value string) {
		paths, err := filepath.Glob(filepath.Join(data, "*", "*"))
		must(t, err)
		for _, path := range paths {
			must(t, os.WriteFile(path, []byte(strings.ReplaceAll(readText(t, path), value, strings.ToUpper(value))), 0o600))
		}
	}

	damage("value-of-a")
	running = startServer(t, "serving without a partition", node...)
	if got := succeed(t, "get", file, "b"); got != "value-of-b" {
		t.Errorf("got %q", got)
	}
	if status := running.stop(); status != 0 {
		t.Fatalf("the node exited with %d: %s", status, running)
	}
	damage("value-of-b")
	if got := execute(t, "", node...); got.status != exitError || !strings.Contains(got.stderr, "no partition left") {
		t.Errorf("got %+v", got)
	}
}
