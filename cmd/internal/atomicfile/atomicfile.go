// Package atomicfile replaces small files so that a reader, or a crash, finds
// either the old contents or the new.
package atomicfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Write replaces the file at path, or the one that it links to, with data.
func Write(path string, data []byte, mode fs.FileMode) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	// Renaming over a device or a pipe would destroy it.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file", path)
	}
	folder := filepath.Dir(path)
	temporary, err := os.CreateTemp(folder, ".gentlerain-*")
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("folder %s: %w", folder, failed.Err) // The temporary name means nothing to the user.
	} else if err != nil {
		return err
	}
	if err = fill(temporary, data, mode); err == nil {
		err = os.Rename(temporary.Name(), path)
	}
	if err != nil {
		_ = os.Remove(temporary.Name())
		return err
	}
	// Not every system can sync a folder, and the file is whole either way.
	if opened, err := os.Open(folder); err == nil {
		_ = opened.Sync()
		_ = opened.Close()
	}
	return nil
}

func fill(file *os.File, data []byte, mode fs.FileMode) error {
	_, err := file.Write(data)
	return errors.Join(err, file.Chmod(mode), file.Sync(), file.Close())
}
