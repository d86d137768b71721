package tests

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/cluster/config"
)

// process is a long-running command, which is killed when its test ends.
type process struct {
	command *exec.Cmd
	exited  chan struct{}

	mu     sync.Mutex
	output bytes.Buffer
}

func spawn(t *testing.T, dir string, argv ...string) *process {
	t.Helper()
	p := &process{command: exec.Command(argv[0], argv[1:]...), exited: make(chan struct{})}
	p.command.Dir, p.command.Stdout, p.command.Stderr = dir, p, p
	must(t, p.command.Start())
	go func() {
		_ = p.command.Wait() // The exit code is read from ProcessState.
		close(p.exited)
	}()
	t.Cleanup(func() {
		p.signal(syscall.SIGKILL)
		if log := p.log(); t.Failed() {
			t.Logf("%s\n%s", strings.Join(argv[1:], " "), log[max(0, len(log)-4000):])
		}
	})
	return p
}

func (p *process) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.Write(b)
}

func (p *process) log() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.String()
}

func (p *process) awaitLog(t *testing.T, text string) {
	t.Helper()
	eventually(t, func() error {
		if !strings.Contains(p.log(), text) {
			return fmt.Errorf("the log lacks %q", text)
		}
		return nil
	})
}

// signal ends the process and returns its exit code.
func (p *process) signal(signal syscall.Signal) int {
	_ = p.command.Process.Signal(signal) // It may have exited already.
	<-p.exited
	return p.command.ProcessState.ExitCode()
}

// wait returns the exit code of a process that ends by itself.
func (p *process) wait(t *testing.T) int {
	t.Helper()
	select {
	case <-p.exited:
	case <-time.After(patience):
		t.Fatalf("%v still runs after %v", p.command.Args, patience)
	}
	return p.command.ProcessState.ExitCode()
}

type result struct {
	stdout, stderr string
	code           int
}

// run runs gentlerain to its end.
func run(t *testing.T, args ...string) result {
	t.Helper()
	return runProgram(t, binary, args...)
}

func runProgram(t *testing.T, program string, args ...string) result {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	var stdout, stderr strings.Builder
	command := exec.CommandContext(ctx, program, args...)
	command.Stdout, command.Stderr = &stdout, &stderr
	if err := command.Run(); err != nil && !errors.As(err, new(*exec.ExitError)) {
		t.Fatal(err)
	}
	return result{stdout.String(), stderr.String(), command.ProcessState.ExitCode()}
}

// prints waits until a command succeeds with this output.
func prints(t *testing.T, want string, args ...string) {
	t.Helper()
	eventually(t, func() error {
		if got := run(t, args...); got.code != 0 || strings.TrimSuffix(got.stdout, "\n") != want {
			return fmt.Errorf("%v gave %+v, want %q", args, got, want)
		}
		return nil
	})
}

// deployment is a cluster of separate processes that share one cluster file.
type deployment struct {
	t      *testing.T
	dir    string
	config *config.Cluster
	nodes  map[string]*process
}

// plan writes the cluster file and starts nothing.
func plan(t *testing.T, cluster *config.Cluster, nodesEach int, datacenters ...string) *deployment {
	d := &deployment{t: t, dir: t.TempDir(), config: cluster, nodes: map[string]*process{}}
	d.list(nodesEach, datacenters...)
	return d
}

// list adds data centres to the cluster file.
func (d *deployment) list(nodesEach int, datacenters ...string) {
	for _, datacenter := range datacenters {
		for i := range nodesEach {
			d.config.Nodes = append(d.config.Nodes, config.Node{Name: fmt.Sprintf("%s-%d", datacenter, i+1), Datacenter: datacenter, Actor: freeAddress(d.t), Redis: freeAddress(d.t), HTTP: freeAddress(d.t)})
		}
	}
	d.save()
}

func freeAddress(t *testing.T) string {
	address, err := clustertest.FreeAddress()
	must(t, err)
	return address
}

func (d *deployment) file() string { return filepath.Join(d.dir, "cluster.toml") }

func (d *deployment) save() {
	must(d.t, d.config.Validate())
	must(d.t, os.WriteFile(d.file(), d.config.Encode(), 0o600))
}

func (d *deployment) nodeArgs(name string) []string {
	return []string{"node", "--config", d.file(), "--name", name, "--data", filepath.Join(d.dir, name), "--allow-faults"}
}

func (d *deployment) start(name string) {
	d.nodes[name] = spawn(d.t, d.dir, append([]string{binary}, d.nodeArgs(name)...)...)
}

func (d *deployment) startAll() *deployment {
	for _, node := range d.config.Nodes {
		d.start(node.Name)
	}
	return d
}

func (d *deployment) awaitReady(names ...string) {
	d.t.Helper()
	for _, name := range names {
		d.nodes[name].awaitLog(d.t, "msg=ready")
	}
}

// args makes a command line for this cluster from words parted by spaces.
func (d *deployment) args(line string) []string {
	return append(strings.Fields(line), "--config", d.file())
}

// expect runs a command, which must exit with code and print text on either stream.
func (d *deployment) expect(line string, code int, text string) {
	d.t.Helper()
	must(d.t, d.mismatch(line, code, text))
}

// await runs a command until it does what expect demands.
func (d *deployment) await(line string, code int, text string) {
	d.t.Helper()
	eventually(d.t, func() error { return d.mismatch(line, code, text) })
}

// mismatch takes any run of spaces as one, since the widths of a table's columns vary.
func (d *deployment) mismatch(line string, code int, text string) error {
	got := run(d.t, d.args(line)...)
	if got.code != code || !strings.Contains(strings.Join(strings.Fields(got.stdout+" "+got.stderr), " "), text) {
		return fmt.Errorf("%s gave %+v, want code %d and %q", line, got, code, text)
	}
	return nil
}

func (d *deployment) kill(name string) { d.nodes[name].signal(syscall.SIGKILL) }

func (d *deployment) dial(datacenter string) (c *client.Client) {
	eventually(d.t, func() (err error) {
		c, err = client.Dial(d.t.Context(), d.config.Owner(datacenter, 0).Actor)
		return err
	})
	d.t.Cleanup(func() { must(d.t, c.Close()) })
	return c
}
