package storage

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cespare/xxhash/v2"
)

const (
	// folderFormat versions the identity file and the data file together.
	folderFormat = 1
	// maxIdentityBytes is far above any real file, and keeps a stray one out of memory.
	maxIdentityBytes = 1 << 20
)

// Identity says whose data a folder holds. It is fixed when the folder is made.
type Identity struct {
	// Cluster is the cluster's name.
	Cluster string
	// Datacenter is the data centre's name.
	Datacenter string
	// Partition is the partition's number.
	Partition int
	// Placement is a fingerprint of how keys map to partitions.
	Placement string
}

// identityFile is stored as a line of JSON and a line with that line's checksum.
// Every format keeps this envelope, so a flipped bit never passes for a newer format.
type identityFile struct {
	Format     int    `json:"format"`
	Cluster    string `json:"cluster"`
	Datacenter string `json:"datacenter"`
	Partition  int    `json:"partition"`
	Placement  string `json:"placement"`
	// Salt enters each commit record's checksum, so that neither a user's value
	// nor another folder's data file passes for this folder's records.
	Salt uint64 `json:"salt,string"`
}

// CheckIdentity reports, without loading any data, whether [Open] would refuse
// dir for its format, its identity or its lock. An absent or empty folder passes.
func CheckIdentity(dir string, id Identity) error {
	if _, err := os.Stat(filepath.Join(dir, lockName)); err == nil {
		lock, err := lockFolder(dir)
		if err != nil {
			return err
		}
		if err := lock.Unlock(); err != nil {
			return err
		}
	}
	_, _, err := readIdentity(dir, id)
	return err
}

func sealIdentity(line []byte) []byte {
	return fmt.Appendf(nil, "%s\n%016x\n", line, xxhash.Sum64(line))
}

func writeIdentity(f *folder, id Identity, salt uint64) error {
	line, err := json.Marshal(identityFile{folderFormat, id.Cluster, id.Datacenter, id.Partition, id.Placement, salt})
	if err != nil {
		return err
	}
	return f.writeFile(identityName, sealIdentity(line))
}

// readIdentity checks dir against want. A folder that holds nothing yet is not found.
func readIdentity(dir string, want Identity) (salt uint64, found bool, err error) {
	path, dataPath := filepath.Join(dir, identityName), filepath.Join(dir, dataName)
	content, err := readSmallFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		// The data file is made first, so a crash can leave it alone with its first, empty batch.
		if info, err := os.Stat(dataPath); err == nil && info.Size() > recordItemBytes {
			return 0, false, fmt.Errorf("%w: %s is missing beside %s; %s", ErrDamaged, path, dataName, damageRemedy)
		}
		return 0, false, nil
	}
	if err != nil {
		return 0, false, fmt.Errorf("cannot read the data folder: %w; check its path and permissions", err)
	}
	stored, err := parseIdentity(path, content)
	if err != nil {
		return 0, false, err
	}
	if err := stored.match(dir, want); err != nil {
		return 0, false, err
	}
	if _, err := os.Stat(dataPath); errors.Is(err, fs.ErrNotExist) {
		return 0, false, fmt.Errorf("%w: %s is missing; %s", ErrDamaged, dataPath, damageRemedy)
	}
	return stored.Salt, true, nil
}

func readSmallFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	content, err := io.ReadAll(io.LimitReader(file, maxIdentityBytes))
	return content, errors.Join(err, file.Close())
}

func parseIdentity(path string, content []byte) (identityFile, error) {
	var stored identityFile
	line, _, _ := bytes.Cut(content, []byte("\n"))
	if !bytes.Equal(content, sealIdentity(line)) {
		return stored, fmt.Errorf("%w: %s fails its checksum; %s", ErrDamaged, path, damageRemedy)
	}
	// A newer format may give a field another type: Unmarshal still fills in the rest.
	err := json.Unmarshal(line, &stored)
	if stored.Format > folderFormat {
		return stored, fmt.Errorf("%w: %s has format %d and this release reads up to %d; run a newer gentlerain",
			ErrNewerFormat, path, stored.Format, folderFormat)
	}
	if err != nil || stored.Format < 1 {
		return stored, fmt.Errorf("%w: %s is not an identity file; %s", ErrDamaged, path, damageRemedy)
	}
	return stored, nil
}

func (s identityFile) match(dir string, want Identity) error {
	const remedy = "point the node at its own folder or an empty one, or correct the configuration"
	switch {
	case s.Cluster != want.Cluster:
		return fmt.Errorf("%w: %s holds cluster %q, not %q; %s", ErrWrongFolder, dir, s.Cluster, want.Cluster, remedy)
	case s.Datacenter != want.Datacenter:
		return fmt.Errorf("%w: %s holds data centre %q, not %q; %s", ErrWrongFolder, dir, s.Datacenter, want.Datacenter, remedy)
	case s.Partition != want.Partition:
		return fmt.Errorf("%w: %s holds partition %d, not %d; %s", ErrWrongFolder, dir, s.Partition, want.Partition, remedy)
	case s.Placement != want.Placement:
		return fmt.Errorf("%w: %s was written with placement %q, not %q; the partition count and key placement cannot change "+
			"under existing data: put them back, or use backup and restore to fill a new cluster",
			ErrWrongFolder, dir, s.Placement, want.Placement)
	}
	return nil
}
