package verify

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/gentlerain-db/gentlerain/cluster/client"
)

// maxPrefixBytes leaves room in a key for the rest, and keeps messages readable.
const maxPrefixBytes = 1024

// Live judges a store that holds other data, without faults. It uses only keys
// under prefix, which must have none, and deletes them afterwards.
func Live(ctx context.Context, datacenters []Datacenter, prefix string, options Options) (Result, error) {
	if prefix == "" || len(prefix) > maxPrefixBytes || strings.ContainsAny(prefix, "{}") {
		return Result{}, errors.New("the prefix is empty, too long, or has a brace, which would decide the partitions; use a short, plain one")
	}
	for _, datacenter := range datacenters {
		for item, err := range datacenter.NewSession().Scan(ctx, client.ScanOptions{Prefix: []byte(prefix), KeysOnly: true}) {
			if err != nil {
				return Result{}, err
			}
			return Result{}, fmt.Errorf("the prefix is in use, by %.100q; choose another", item.Key)
		}
	}
	r := newRun(datacenters, prefix, options)
	result, err := r.execute(ctx, nil)
	// Each data centre is sure to show its own writes, whatever has replicated.
	for _, datacenter := range datacenters {
		if failed := r.clean(context.WithoutCancel(ctx), datacenter.NewSession()); failed != nil {
			err = errors.Join(err, fmt.Errorf("keys under %q may remain in %s; list them with scan, and delete them: %w", prefix, datacenter.Name(), failed))
		}
	}
	return result, err
}

// clean deletes in the session that saw the keys, so that each delete wins over what it saw.
func (r *run) clean(ctx context.Context, session Session) error {
	byTag := map[string][]client.Change{}
	for item, err := range session.Scan(ctx, client.ScanOptions{Prefix: r.keys.key(""), KeysOnly: true}) {
		if err != nil {
			return err
		}
		// The store is on trial, so its word alone does not make a key ours.
		if bytes.HasPrefix(item.Key, r.keys.key("")) {
			tag, _, _ := strings.Cut(string(item.Key), "}")
			byTag[tag] = append(byTag[tag], client.Change{Key: item.Key, Delete: true})
		}
	}
	for _, changes := range byTag {
		for some := range slices.Chunk(changes, keysAtOnce) {
			if err := session.Batch(ctx, some...); err != nil {
				return err
			}
		}
	}
	return nil
}
