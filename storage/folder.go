package storage

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
)

// The files of a partition's folder.
const (
	identityName = "identity"
	dataName     = "data.db"
	lockName     = "lock"
	reserveName  = "reserve"
	tempSuffix   = ".tmp"
)

// folder is one partition's folder, locked for this journal.
type folder struct {
	dir  string
	lock *flock.Flock
	// handle stays open so that a sync after a rename cannot fail for want of a descriptor.
	handle *os.File
}

func openFolder(dir string) (*folder, error) {
	if err := makeFolder(filepath.Clean(dir)); err != nil {
		return nil, fmt.Errorf("cannot create the data folder: %w; choose a folder that this user may write to", err)
	}
	lock, err := lockFolder(dir)
	if err != nil {
		return nil, err
	}
	handle, err := os.Open(dir)
	if err != nil {
		return nil, errors.Join(err, lock.Unlock())
	}
	return &folder{dir: dir, lock: lock, handle: handle}, nil
}

// makeFolder is os.MkdirAll with each new name synced into its parent.
func makeFolder(dir string) error {
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	parent := filepath.Dir(dir)
	if parent != dir {
		if err := makeFolder(parent); err != nil {
			return err
		}
	}
	if err := os.Mkdir(dir, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	handle, err := os.Open(parent)
	if err != nil {
		return err
	}
	return errors.Join(handle.Sync(), handle.Close())
}

func lockFolder(dir string) (*flock.Flock, error) {
	lock := flock.New(filepath.Join(dir, lockName))
	locked, err := lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("cannot lock the data folder: %w; choose a folder that this user may write to", err)
	}
	if !locked {
		return nil, fmt.Errorf("%w: another process holds %s; stop it, or give this node a folder of its own", ErrLocked, lock.Path())
	}
	return lock, nil
}

func (f *folder) path(name string) string { return filepath.Join(f.dir, name) }

func (f *folder) remove(name string) error {
	if err := os.Remove(f.path(name)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// promote gives a synced temporary file its real name, durably.
func (f *folder) promote(name string) error {
	if err := os.Rename(f.path(name+tempSuffix), f.path(name)); err != nil {
		return err
	}
	return f.handle.Sync()
}

// writeFile replaces a small file atomically.
func (f *folder) writeFile(name string, content []byte) error {
	file, err := os.OpenFile(f.path(name+tempSuffix), os.O_CREATE|os.O_TRUNC|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	if _, err = file.Write(content); err == nil {
		err = syncData(file)
	}
	if err = errors.Join(err, file.Close()); err != nil {
		return err
	}
	return f.promote(name)
}

func (f *folder) close() error { return errors.Join(f.handle.Close(), f.lock.Unlock()) }
