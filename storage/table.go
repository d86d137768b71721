package storage

import (
	"hash/maphash"
	"maps"
)

// chainTable finds a key's chain. It is keyed by hash, because a string key would
// be part of an old version: one more cache miss in every read, one more pointer
// for Go's collector, and a value kept alive.
type chainTable struct {
	hash   func(key string) uint64
	chains map[uint64]*chain
	// count is the number of chains, and most the size that the map has grown to. A Go map never shrinks.
	count, most int
}

func newChainTable() chainTable {
	seed := maphash.MakeSeed()
	return chainTable{hash: func(key string) uint64 { return maphash.String(seed, key) }, chains: map[uint64]*chain{}}
}

func (t *chainTable) get(key string) *chain {
	c := t.chains[t.hash(key)]
	for c != nil && c.newest.Key() != key {
		c = c.sameHash
	}
	return c
}

func (t *chainTable) insert(c *chain) {
	hash := t.hash(c.newest.Key())
	c.sameHash, t.chains[hash] = t.chains[hash], c
	t.count++
	t.most = max(t.most, t.count)
}

func (t *chainTable) remove(c *chain) {
	hash := t.hash(c.newest.Key())
	first := t.chains[hash]
	link := &first
	for *link != c {
		link = &(*link).sameHash
	}
	if *link = c.sameHash; first == nil {
		delete(t.chains, hash)
	} else {
		t.chains[hash] = first
	}
	if t.count--; t.most > 4096 && t.count < t.most/4 {
		smaller := make(map[uint64]*chain, t.count)
		maps.Copy(smaller, t.chains)
		t.chains, t.most = smaller, t.count
	}
}
