// Package sessionfile keeps a session's token in a file between commands.
package sessionfile

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/gentlerain-db/gentlerain/cmd/internal/atomicfile"
	"github.com/gentlerain-db/gentlerain/messages"
)

const (
	// maxBytes is far more than a token, and keeps a wrong path from being read whole.
	maxBytes = 8 << 10
	// Others hold the lock for one small write, so a long wait means it is not ours.
	lockPatience = 5 * time.Second
	lockPoll     = 2 * time.Millisecond
)

// Load returns the session in a file, or nil if the file is missing or empty.
func Load(path string) (*messages.Session, error) {
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("session file %s is not a regular file; give --session the path of a file", path)
	}
	text, err := readText(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the session file: %w; give --session a file that you may read", err)
	}
	if len(bytes.TrimSpace(text)) == 0 {
		return nil, nil
	}
	session, err := messages.ParseToken(string(text))
	if err != nil {
		return nil, fmt.Errorf("session file %s: %w", path, err)
	}
	return session, nil
}

func readText(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	// PowerShell writes a redirected token as UTF-16.
	return io.ReadAll(transform.NewReader(io.LimitReader(file, maxBytes), unicode.BOMOverride(transform.Nop)))
}

// Save stores a token, readable by its owner alone. It keeps what other
// commands have added to the same session since it was loaded.
func Save(path, token string) error {
	session, err := messages.ParseToken(token)
	if err != nil {
		return err
	}
	defer lockFolder(filepath.Dir(path))()
	stored, err := Load(path)
	if err != nil {
		return err
	}
	if stored.GetCluster() != "" && (stored.Cluster != session.Cluster || stored.Datacenter != session.Datacenter) {
		return fmt.Errorf("session file %s now holds a session of data centre %q, and was left so; do not move a session while other commands use it", path, stored.Datacenter)
	}
	session.Merge(stored)
	return write(path, session.Token())
}

// Replace stores the token of a moved session, if the file still holds the old
// one. What another command has added meanwhile was not moved, and would be lost.
func Replace(path, old, token string) error {
	defer lockFolder(filepath.Dir(path))()
	stored, err := Load(path)
	if err != nil {
		return err
	}
	if stored.Token() != old {
		return fmt.Errorf("another command used session file %s during the move, so it was not moved; move it again", path)
	}
	return write(path, token)
}

func write(path, token string) error {
	if err := atomicfile.Write(path, []byte(token+"\n"), 0o600); err != nil {
		return fmt.Errorf("cannot write session file %s: %w; give --session a path in a folder that you may write to", path, err)
	}
	return nil
}

// lockFolder makes concurrent saves take turns. The file itself is replaced, so
// it cannot hold the lock. Where folders cannot be locked, the last save wins.
func lockFolder(folder string) (unlock func()) {
	lock := flock.New(folder, flock.SetFlag(os.O_RDONLY))
	ctx, cancel := context.WithTimeout(context.Background(), lockPatience)
	defer cancel()
	_, _ = lock.TryLockContext(ctx, lockPoll)
	return func() { _ = lock.Close() }
}
