package storage

import (
	"math/rand/v2"
	"strconv"
	"testing"
)

func TestKeysWithOneHashStayApart(t *testing.T) {
	table, model, random := newChainTable(), map[string]*chain{}, rand.New(rand.NewPCG(1, 2))
	table.hash = func(key string) uint64 { return uint64(len(key)) }
	for range 2000 {
		key := strconv.Itoa(random.IntN(20))
		if got := table.get(key); got != model[key] || table.count != len(model) {
			t.Fatalf("key %s has chain %v among %d, want %v among %d", key, got, table.count, model[key], len(model))
		} else if got != nil {
			table.remove(got)
			delete(model, key)
		} else {
			model[key] = &chain{newest: NewVersion([]byte(key), nil, Stamp{})}
			table.insert(model[key])
		}
	}
}
