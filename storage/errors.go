package storage

import (
	"errors"
	"syscall"
)

// The errors that callers tell apart, with errors.Is.
var (
	// ErrDiskFull means that a batch was not applied. The journal is still usable.
	ErrDiskFull = errors.New("the disk is full")
	// ErrDamaged means that a stored file is not as it was written. It is left untouched.
	ErrDamaged = errors.New("stored data is damaged")
	// ErrLocked means that another journal has the folder open.
	ErrLocked = errors.New("the data folder is in use")
	// ErrWrongFolder means that the folder was made for another [Identity].
	ErrWrongFolder = errors.New("the data folder does not match the configuration")
	// ErrNewerFormat means that a later release wrote the folder.
	ErrNewerFormat = errors.New("the data folder has a newer format")
)

var errJournalClosed = errors.New("the journal is closed")

const damageRemedy = "nothing was changed: move the folder away and restart the node, and it rebuilds from another data centre; without one, restore a backup"

// isDiskFull counts a quota or a limit on file size as a full disk too.
func isDiskFull(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG)
}

// isShortage reports whether err is a lack of something that may come back.
func isShortage(err error) bool {
	return isDiskFull(err) || errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE)
}
