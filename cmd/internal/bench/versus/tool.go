package versus

import (
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"net"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"
)

// slowestRate bounds a run of redis-benchmark, which waits for ever on a server that hangs.
const slowestRate = 500

// figures are what redis-benchmark reports: requests a second, and milliseconds.
type figures struct{ rate, p50, p99, max float64 }

func findTool(name, debianPackage string) (string, error) {
	path, err := exec.LookPath(name)
	if err != nil {
		return "", fmt.Errorf("%s is not on the PATH; install it, as with `apt-get install %s`", name, debianPackage)
	}
	return path, nil
}

// flags are those of redis-benchmark that every case shares.
func (c *comparison) flags() string {
	return fmt.Sprintf("-c %d -d %d -r %d", connections, c.data.ValueSize, c.data.Keys)
}

func (c *comparison) benchmark(ctx context.Context, address string, test test, requests int) (figures, error) {
	limit := time.Minute + time.Duration(requests/slowestRate)*time.Second
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	host, port, _ := net.SplitHostPort(address)
	args := strings.Fields(fmt.Sprintf("-h %s -p %s %s -t %s -P %d -n %d --csv", host, port, c.flags(), test.command, test.pipeline, requests))
	output, err := exec.CommandContext(ctx, c.benchmarkPath, args...).Output()
	if ctx.Err() != nil {
		return figures{}, fmt.Errorf("redis-benchmark did not finish %s: %w", test.label, ctx.Err())
	}
	if failed, ok := errors.AsType[*exec.ExitError](err); ok {
		return figures{}, fmt.Errorf("redis-benchmark failed at %s: %w: %.300s", test.label, err, failed.Stderr)
	} else if err != nil {
		return figures{}, err
	}
	return parseFigures(string(output))
}

func parseFigures(output string) (f figures, err error) {
	unreadable := fmt.Errorf("cannot read redis-benchmark's output %.300q; use version 6.2 or later", output)
	lines, err := csv.NewReader(strings.NewReader(output)).ReadAll()
	if err != nil || len(lines) != 2 {
		return f, unreadable
	}
	for name, target := range map[string]*float64{"rps": &f.rate, "p50_latency_ms": &f.p50, "p99_latency_ms": &f.p99, "max_latency_ms": &f.max} {
		column := slices.Index(lines[0], name)
		if column < 0 {
			return f, unreadable
		}
		if *target, err = strconv.ParseFloat(lines[1][column], 64); err != nil {
			return f, unreadable
		}
	}
	if math.IsInf(f.rate, 0) {
		return f, errors.New("the run was too short for redis-benchmark to time; raise --requests")
	}
	return f, nil
}
