// The race detector takes minutes to compile go-redis. The gateway's own tests run under it.
//go:build !race

package tests

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/gentlerain-db/gentlerain/cluster/clustertest"
	"github.com/gentlerain-db/gentlerain/cluster/config"
	"github.com/gentlerain-db/gentlerain/cluster/history"
	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

// redisPool returns go-redis on its default settings.
func redisPool(t *testing.T, cluster *config.Cluster, name string) *redis.Client {
	node, err := cluster.Node(name)
	must(t, err)
	pool := redis.NewClient(&redis.Options{Addr: node.Redis})
	t.Cleanup(func() { must(t, pool.Close()) })
	eventually(t, func() error { return pool.Ping(t.Context()).Err() })
	return pool
}

// redisNumbers reads keys from one snapshot. A missing key gives 0.
func redisNumbers(ctx context.Context, pool *redis.Client, keys ...string) ([]int64, error) {
	values, err := pool.MGet(ctx, keys...).Result()
	numbers := make([]int64, len(values))
	for i, value := range values {
		if value != nil && err == nil {
			numbers[i], err = strconv.ParseInt(value.(string), 10, 64)
		}
	}
	return numbers, err
}

func TestRedisPoolsAreCausalAndTokensMoveThem(t *testing.T) {
	c := clustertest.Start(t, clustertest.Options{NodesPerDatacenter: 2, Partitions: 4})
	c.Delay(5 * time.Millisecond)
	var pools []*redis.Client
	for _, node := range c.Config().Nodes {
		pools = append(pools, redisPool(t, c.Config(), node.Name))
	}
	var recorder history.Recorder
	var threads sync.WaitGroup
	var lastValue atomic.Int64
	ctx := t.Context()
	step := func(thread int, pool *redis.Client) (err error) {
		op := history.Op{Session: thread, Kind: history.Read}
		first := 2 * rand.IntN(sharedKeys/2)
		keys, values := []string{sharedKey(first + rand.IntN(2))}, []int64{lastValue.Add(1), lastValue.Add(1)}
		switch rand.IntN(6) {
		case 0:
			op.Kind, err = history.Write, pool.Set(ctx, keys[0], values[0], 0).Err()
		case 1:
			keys = []string{sharedKey(first), sharedKey(first + 1)}
			op.Kind, err = history.Write, pool.MSet(ctx, keys[0], values[0], keys[1], values[1]).Err()
		case 2:
			keys = append(keys, sharedKey((first+2)%sharedKeys), sharedKey((first+5)%sharedKeys))
			values, err = redisNumbers(ctx, pool, keys...)
		default:
			if values[0], err = pool.Get(ctx, keys[0]).Int64(); errors.Is(err, redis.Nil) {
				err = nil
			}
		}
		if err == nil {
			for i, key := range keys {
				op.Accesses = append(op.Accesses, history.Access{Key: key, Value: values[i]})
			}
			recorder.Record(op)
		}
		return err
	}
	for thread := range 4 * len(pools) {
		threads.Go(func() {
			pool := pools[thread%len(pools)]
			for i := range 300 {
				err := step(thread, pool)
				if err == nil && i%50 == 49 {
					token := pool.Do(ctx, "GR.TOKEN").Val()
					pool = pools[rand.IntN(len(pools))]
					err = pool.Do(ctx, "GR.AFTER", token).Err()
				}
				if err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	threads.Wait()
	must(t, history.Check(recorder.Ops()))
	if opened := pools[0].PoolStats().TotalConns; opened < 2 {
		t.Errorf("the pool used %d connections", opened)
	}
}

func TestRedisAfterWaitsForACutDatacenter(t *testing.T) {
	c, ctx := clustertest.Start(t, clustertest.Options{}), t.Context()
	east, west := redisPool(t, c.Config(), "east-1"), redisPool(t, c.Config(), "west-1")
	c.Cut("east", "west")
	must(t, east.Set(ctx, "k", "v", 0).Err())
	token := east.Do(ctx, "GR.TOKEN").Val()
	if err := west.Do(ctx, "GR.AFTER", token, 10).Err(); err == nil || !strings.HasPrefix(err.Error(), "TRYAGAIN") {
		t.Fatalf("while cut off, GR.AFTER gives %v", err)
	}
	c.Heal()
	eventually(t, func() error { return west.Do(ctx, "GR.AFTER", token).Err() })
	if got := west.Get(ctx, "k"); got.Val() != "v" {
		t.Fatal(got)
	}
}

func TestRedisPoolsKeepTheirPastAcrossAKill(t *testing.T) {
	d, ctx := plan(t, &config.Cluster{Name: "restart", Partitions: 2}, 2, "east", "west").startAll(), t.Context()
	east, west := redisPool(t, d.config, "east-1"), redisPool(t, d.config, "west-1")
	keys := []string{"a", "b", "c", "d", "e", "f"}
	for _, key := range keys {
		eventually(t, func() error { return west.Set(ctx, key, "remote", 0).Err() })
	}
	eventually(t, func() error { return east.Get(ctx, "f").Err() })
	stamp, err := time.Parse(time.RFC3339, east.Do(ctx, "GR.HISTORY", "f").Val().([]any)[0].([]any)[0].(string))
	must(t, err)

	// With west gone the stable time stands still, so only what was saved can show the causes.
	for _, name := range []string{"west-1", "west-2", "east-1"} {
		d.kill(name)
	}
	d.start("east-1")
	var token string
	eventually(t, func() (err error) {
		token, err = east.Do(ctx, "GR.TOKEN").Text()
		return err
	})
	floor, err := messages.ParseToken(token)
	must(t, err)
	if read := uint64(hlc.FromTime(stamp)); floor.DependencyTime < read || floor.StableTime < read {
		t.Errorf("the node had shown a version of time %d, and starts from %v", read, floor)
	}
	for _, key := range keys {
		if got := east.Get(ctx, key); got.Val() != "remote" {
			t.Errorf("after the restart: %v", got)
		}
	}
}

func TestRedisPipelinesKeepTheirOrderAcrossPartitionsAndKills(t *testing.T) {
	d, ctx := plan(t, &config.Cluster{Name: "order", Partitions: 4}, 2, "east", "west").startAll(), t.Context()
	pools := []*redis.Client{redisPool(t, d.config, "east-1"), redisPool(t, d.config, "east-2"), redisPool(t, d.config, "west-1")}
	// The gateway's own node dies in one round, and its neighbour in the other.
	for _, victim := range []string{"east-2", "east-1"} {
		keys, pipeline := make([]string, 2000), ""
		for i := range keys {
			keys[i] = fmt.Sprintf("%s-%d", victim, i)
			pipeline += "SET " + keys[i] + " 1\r\n"
		}
		// written waits until a pool sees least writes, and demands that they never have a gap.
		written := func(pool *redis.Client, least int) {
			eventually(t, func() error {
				values, err := redisNumbers(ctx, pool, keys...)
				if err != nil {
					return err
				}
				count := 0
				for i, value := range values {
					if count += int(value); value == 1 && count != i+1 {
						t.Fatalf("%s shows write %d without an earlier one", pool, i)
					}
				}
				if count < least {
					return fmt.Errorf("%s shows %d writes, not %d", pool, count, least)
				}
				return nil
			})
		}
		eventually(t, func() error { return pools[0].DBSize(ctx).Err() })
		writer, acknowledged := dialRESP(t, d.config.Nodes[0].Redis), make(chan int)
		go func() { _, _ = writer.Write([]byte(pipeline)) }() // The kill may cut it short.
		go func() {
			count := 0
			for ; count < len(keys); count++ {
				if line, _ := writer.in.ReadString('\n'); line != "+OK\r\n" {
					break
				}
			}
			acknowledged <- count
		}()
		written(pools[2], 20)
		d.kill(victim)
		d.start(victim)
		count := <-acknowledged
		for _, pool := range pools {
			written(pool, max(count, 20))
		}
	}
}
