package tests

import (
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/config"
)

const (
	// resumeLimit is the promise: replication is back this soon after a network heals.
	resumeLimit = 5 * time.Second
	// briefOutage ends before the nodes give up their connections.
	briefOutage = time.Second
	// Linux retransmits about 0.2, 0.6, 1.4, 3, 6, 13 and 26 s after a loss, so after
	// longOutage a node that left it to TCP would be silent for over resumeLimit.
	longOutage = 15 * time.Second
	// outagePace is how often each side works during an outage.
	outagePace = 500 * time.Millisecond
)

// site is a node in a network namespace of its own, whose only link leads to the other site.
type site struct {
	t                        *testing.T
	namespace, node, address string
}

func (s site) command(argv ...string) []string {
	return append([]string{"ip", "netns", "exec", s.namespace}, argv...)
}

// run runs gentlerain at the site, against its node.
func (s site) run(args ...string) result {
	argv := s.command(append([]string{binary}, append(args, "--addr", s.address)...)...)
	return runProgram(s.t, argv[0], argv[1:]...)
}

// deafen drops what arrives on the link. Dropping on the way out would not be
// silent, as the sender's kernel would know.
func (s site) deafen() {
	runTool(s.t, "table inet outage {\nchain input {\ntype filter hook input priority 0\niifname wire drop\n}\n}\n", s.command("nft", "-f", "-")...)
}

func (s site) heal() { runTool(s.t, "", s.command("nft", "delete", "table", "inet", "outage")...) }

// write puts a value under the site's own key, and reads it back.
func (s site) write(value string) {
	s.t.Helper()
	if wrote, read := s.run("put", s.node, value), s.run("get", s.node); wrote.code != 0 || read.stdout != value {
		s.t.Fatalf("local work at %s gave %+v and %+v", s.node, wrote, read)
	}
}

func (s site) awaitWrite(from site, value string) {
	s.t.Helper()
	eventually(s.t, func() error {
		if got := s.run("get", from.node); got.stdout != value {
			return fmt.Errorf("%s has %+v from %s, want %q", s.node, got, from.node, value)
		}
		return nil
	})
}

// newNamespace returns the name of an empty network namespace that ends with the test.
func newNamespace(t *testing.T) string {
	t.Helper()
	name := "gentlerain-test-" + rand.Text()[:8]
	if output, err := exec.Command("ip", "netns", "add", name).CombinedOutput(); err != nil {
		unavailable(t, fmt.Sprintf("cannot make a network namespace: %v: %s", err, output))
	}
	t.Cleanup(func() {
		if output, err := exec.Command("ip", "netns", "delete", name).CombinedOutput(); err != nil {
			t.Errorf("cannot remove the namespace %s: %v: %s", name, err, output)
		}
	})
	return name
}

func startSites(t *testing.T) (east, west site) {
	east = site{t, newNamespace(t), "east-1", "192.0.2.1:7380"}
	west = site{t, newNamespace(t), "west-1", "192.0.2.2:7380"}
	runTool(t, "", "ip", "-n", east.namespace, "link", "add", "wire", "type", "veth", "peer", "name", "wire", "netns", west.namespace)
	// Slow ticks leave the machine to the tests that run beside this one.
	d := plan(t, &config.Cluster{Name: "network", Partitions: 2, Insecure: true, HeartbeatInterval: 20 * time.Millisecond, Nodes: []config.Node{
		{Name: east.node, Datacenter: "east", Actor: east.address},
		{Name: west.node, Datacenter: "west", Actor: west.address},
	}}, 0)
	for _, s := range []site{east, west} {
		host, _, _ := strings.Cut(s.address, ":")
		runTool(t, "address add "+host+"/24 dev wire\nlink set wire up\nlink set lo up\n", "ip", "-n", s.namespace, "-batch", "-")
		d.nodes[s.node] = spawn(t, d.dir, s.command(append([]string{binary}, d.nodeArgs(s.node)...)...)...)
	}
	d.awaitReady(east.node, west.node)
	return east, west
}

func TestSilentlyDroppedPacketsStopNoLocalWorkAndHealFast(t *testing.T) {
	needTool(t, "ip", "iproute2")
	needTool(t, "nft", "nftables")
	if os.Geteuid() != 0 {
		unavailable(t, "network namespaces need root")
	}
	t.Parallel()
	outages := []time.Duration{briefOutage, longOutage}
	if testing.Short() {
		outages = outages[:1]
	}
	// Not t.Parallel, which would run only as many as there are cores.
	var cases sync.WaitGroup
	for name, bothWays := range map[string]bool{"both directions": true, "one direction": false} {
		cases.Go(func() {
			t.Run(name, func(t *testing.T) {
				east, west := startSites(t)
				for _, length := range outages {
					outlast(t, east, west, bothWays, length)
				}
			})
		})
	}
	cases.Wait()
}

// outlast drops the packets for east, and with bothWays those for west, while both work.
func outlast(t *testing.T, east, west site, bothWays bool, length time.Duration) {
	before := fmt.Sprint("before ", length)
	west.write(before)
	east.awaitWrite(west, before)
	deaf := []site{east}
	if bothWays {
		deaf = append(deaf, west)
	}
	for _, s := range deaf {
		s.deafen()
	}

	var last string
	pace := time.NewTicker(outagePace)
	defer pace.Stop()
	for began := time.Now(); last == "" || time.Since(began) < length; <-pace.C {
		last = fmt.Sprint(time.Since(began), " into ", length)
		east.write(last)
		west.write(last)
	}
	if got := east.run("get", west.node); got.stdout != before {
		t.Fatalf("during the outage east has %+v from west, want %q", got, before)
	}

	for _, s := range deaf {
		s.heal()
	}
	healed := time.Now()
	east.awaitWrite(west, last)
	west.awaitWrite(east, last)
	took := time.Since(healed).Round(time.Millisecond)
	t.Logf("after an outage of %v, each side showed the other's last write in %v", length, took)
	if took > resumeLimit {
		t.Errorf("that is over %v", resumeLimit)
	}
}
