package verify

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"runtime"
	"time"

	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/cluster/config"
)

// DatacenterNames are those of a throw-away cluster, which has at most this many.
var DatacenterNames = []string{"east", "west", "north", "south", "centre"}

// retention is short, so that garbage is collected during the run.
const retention = time.Second

// Shape is the size of a throw-away cluster.
type Shape struct{ Datacenters, NodesPerDatacenter, Partitions int }

// Throwaway judges a cluster of its own under faults. The cluster runs in this
// process, on loopback, from a temporary folder that is removed afterwards.
func Throwaway(ctx context.Context, shape Shape, options Options) (result Result, err error) {
	dir, err := os.MkdirTemp("", "gentlerain-verify-")
	if err != nil {
		return result, fmt.Errorf("cannot make a folder for the cluster: %w; set TMPDIR", err)
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	names := DatacenterNames[:shape.Datacenters]
	cluster, err := clustertest.New(dir, clustertest.Options{
		Datacenters: names, NodesPerDatacenter: shape.NodesPerDatacenter, Partitions: shape.Partitions,
		Configure: func(c *config.Cluster) { c.Name, c.Retention = "verify", retention },
	})
	if err != nil {
		return result, fmt.Errorf("cannot start the cluster: %w", err)
	}
	defer cluster.Close()
	var datacenters []Datacenter
	if err := recovered(func() {
		for _, name := range names {
			datacenters = append(datacenters, Through(cluster.Client(name)))
		}
	}); err != nil {
		return result, fmt.Errorf("cannot reach the cluster: %w", err)
	}
	r := newRun(datacenters, "", options)
	s := &saboteur{run: r, cluster: cluster, random: rand.New(rand.NewPCG(options.Seed, 0)), stopped: map[string]bool{}}
	return r.execute(ctx, func(ctx context.Context) error {
		if err := recovered(func() { s.disturb(ctx) }); err != nil {
			return fmt.Errorf("a fault could not be injected or mended: %w", err)
		}
		return nil
	})
}

// recovered returns the error that clustertest panics with outside a test.
func recovered(do func()) (err error) {
	defer func() {
		cause := recover()
		_, bug := cause.(runtime.Error)
		if err, _ = cause.(error); cause != nil && (bug || err == nil) {
			panic(cause)
		}
	}()
	do()
	return nil
}
