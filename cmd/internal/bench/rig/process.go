package rig

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/cmd/internal/bench/load"
)

const (
	// stopLimit is how long a child may drain before it is killed.
	stopLimit = 10 * time.Second
	// logTail is how much of a dead child's output an error quotes.
	logTail = 500
)

// Server is a child process that serves. The context that comes with it ends if it dies.
type Server struct {
	PID int
	// Data is its data folder.
	Data string
	// Redis is the address of its Redis port.
	Redis string
	// Client is nil unless it is gentlerain.
	Client *client.Client
}

// Use is what is done with a server while it runs.
type Use func(context.Context, Server) error

// WithRedis runs redis-server, syncing every write before it answers.
func (r Rig) WithRedis(ctx context.Context, program string, use Use) error {
	return r.inFolder(func(folder string) error {
		address, err := clustertest.FreeAddress()
		if err != nil {
			return err
		}
		host, port, _ := net.SplitHostPort(address)
		argv := []string{program, "--bind", host, "--port", port, "--dir", ".", "--save", "", "--appendonly", "yes", "--appendfsync", "always"}
		return withProcess(ctx, folder, argv, func(ctx context.Context, pid int) error {
			if err := Until(ctx, func(ctx context.Context) error {
				pool, err := load.DialRedis(ctx, load.RedisOptions{Address: address, Timeout: Patience})
				if err != nil {
					return err
				}
				return pool.Close()
			}); err != nil {
				return err
			}
			return use(ctx, Server{PID: pid, Data: folder, Redis: address})
		})
	})
}

// WithNode runs `gentlerain node` as a cluster of one. A retention of zero is the default.
func (r Rig) WithNode(ctx context.Context, partitions int, retention time.Duration, use Use) error {
	return r.inFolder(func(folder string) (err error) {
		node := config.Node{Name: "east-1", Datacenter: "east"}
		for _, address := range []*string{&node.Actor, &node.Redis} {
			if *address, err = clustertest.FreeAddress(); err != nil {
				return err
			}
		}
		described := &config.Cluster{Name: "bench", Partitions: partitions, Retention: retention, Nodes: []config.Node{node}}
		if err := described.Validate(); err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(folder, "cluster.toml"), described.Encode(), 0o600); err != nil {
			return err
		}
		return r.withGentlerain(ctx, folder, node, []string{"node", "--config", "cluster.toml", "--name", node.Name}, use)
	})
}

// WithDev runs `gentlerain dev`, with nothing changed but its ports and folder.
func (r Rig) WithDev(ctx context.Context, use Use) error {
	const nodes = 3
	return r.inFolder(func(folder string) error {
		first, err := freePorts(3 * nodes)
		if err != nil {
			return err
		}
		node := config.Node{Actor: fmt.Sprint("127.0.0.1:", first), Redis: fmt.Sprint("127.0.0.1:", first+nodes)}
		args := []string{"dev", fmt.Sprint("--actor-port=", first), fmt.Sprint("--redis-port=", first+nodes), fmt.Sprint("--http-port=", first+2*nodes)}
		return r.withGentlerain(ctx, folder, node, args, use)
	})
}

// freePorts returns the first of some consecutive free ports.
func freePorts(count int) (first int, err error) {
	found := 0
	for range 100 * count {
		address, err := clustertest.FreeAddress()
		if err != nil {
			return 0, err
		}
		if port := int(netip.MustParseAddrPort(address).Port()); port != first+found {
			first, found = port, 0
		}
		if found++; found == count {
			return first, nil
		}
	}
	return 0, fmt.Errorf("found no %d free ports in a row on 127.0.0.1; stop some servers", count)
}

func (r Rig) withGentlerain(ctx context.Context, folder string, node config.Node, args []string, use Use) error {
	argv := append(append([]string{r.Program}, args...), "--data", "data")
	return withProcess(ctx, folder, argv, func(ctx context.Context, pid int) (err error) {
		server := Server{PID: pid, Data: filepath.Join(folder, "data"), Redis: node.Redis}
		if err := Until(ctx, func(ctx context.Context) (err error) {
			server.Client, err = client.Dial(ctx, node.Actor, client.WithTimeout(Patience))
			return err
		}); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, server.Client.Close()) }()
		if err := Until(ctx, func(ctx context.Context) error { return checkReady(ctx, server.Client) }); err != nil {
			return err
		}
		return use(ctx, server)
	})
}

func checkReady(ctx context.Context, connection *client.Client) error {
	for _, node := range connection.Topology().Nodes {
		status, err := connection.Status(ctx, node.Name)
		if err != nil {
			return err
		}
		if !status.Ready {
			return fmt.Errorf("node %s is not ready", node.Name)
		}
	}
	return nil
}

// withProcess runs a program in a folder for as long as use takes, and waits for its end.
func withProcess(ctx context.Context, folder string, argv []string, use func(ctx context.Context, pid int) error) error {
	log, err := os.Create(filepath.Join(folder, "output.log"))
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }() // It is about to be removed.
	running, stop := context.WithCancel(ctx)
	defer stop()
	child := exec.CommandContext(running, argv[0], argv[1:]...)
	child.Dir, child.Stdout, child.Stderr, child.WaitDelay = folder, log, log, stopLimit
	child.Cancel = func() error { return child.Process.Signal(syscall.SIGTERM) }
	if err := child.Start(); err != nil {
		return err
	}
	died := make(chan bool)
	go func() {
		_ = child.Wait() // Only whether it was asked to end matters.
		unasked := running.Err() == nil
		stop()
		died <- unasked
	}()
	err = use(running, child.Process.Pid)
	stop()
	if <-died {
		output, _ := os.ReadFile(log.Name()) // Without it, the error just says less.
		return fmt.Errorf("%s ended by itself (%s): %s", filepath.Base(argv[0]), child.ProcessState, strings.TrimSpace(string(output[max(0, len(output)-logTail):])))
	}
	return err
}
