// Package atomicfile writes files so that a reader, or a crash, finds either the
// old contents or the whole of the new.
package atomicfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Pending is a stream that only its owner can read, and that takes its name
// once it is whole and on disk.
type Pending struct {
	*os.File
	path    string
	replace bool
}

// Create fails before any work is done if the file could not be kept.
func Create(path string, replace bool) (*Pending, error) {
	if path == "" {
		return nil, errors.New("the file's name is empty; give a name")
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	switch info, err := os.Lstat(path); {
	case err == nil && !info.Mode().IsRegular(): // Renaming over a device or a pipe would destroy it.
		return nil, fmt.Errorf("%s is not a regular file; name a file", path)
	case err == nil && !replace:
		return nil, existsError(path)
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return nil, err
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".gentlerain-*.partial")
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("cannot write in folder %s: %w; choose another place", filepath.Dir(path), failed.Err)
	} else if err != nil {
		return nil, err
	}
	return &Pending{file, path, replace}, nil
}

// Write replaces the file at path, or the one that it links to, with data.
func Write(path string, data []byte, mode fs.FileMode) error {
	file, err := Create(path, true)
	if err != nil {
		return err
	}
	defer file.Release()
	_, err = file.Write(data)
	if err = errors.Join(err, file.Chmod(mode)); err != nil {
		return err
	}
	return file.Commit()
}

func existsError(path string) error {
	return fmt.Errorf("%s exists; choose another name, or replace it with --force", path)
}

// Path returns the name that the file will take.
func (f *Pending) Path() string { return f.path }

// Commit gives the file its name.
func (f *Pending) Commit() error {
	if err := errors.Join(f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := f.takeName(); err != nil {
		return err
	}
	// Not every system can sync a folder, and the file is whole either way.
	if folder, err := os.Open(filepath.Dir(f.path)); err == nil {
		_ = folder.Sync()
		_ = folder.Close()
	}
	return nil
}

func (f *Pending) takeName() error {
	if !f.replace {
		// Unlike a rename, a link fails if the name was taken meanwhile.
		if os.Link(f.Name(), f.path) == nil {
			return nil
		}
		// Either that happened, or this file system has no links.
		if _, err := os.Lstat(f.path); err == nil {
			return existsError(f.path)
		}
	}
	return os.Rename(f.Name(), f.path)
}

// Release removes the temporary name, and so all of a file that was not committed.
func (f *Pending) Release() {
	_ = f.Close()
	_ = os.Remove(f.Name())
}
