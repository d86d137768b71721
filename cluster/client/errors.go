package client

import (
	"errors"
	"fmt"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

// A failed write matches, by errors.Is, exactly one of these two.
var (
	// ErrNotApplied says that nothing was changed, so trying again is safe.
	ErrNotApplied = errors.New("the request was not applied")
	// ErrOutcomeUnknown says that the write may have been applied, or may yet be.
	ErrOutcomeUnknown = errors.New("the write may or may not have been applied")
)

// ErrNotFound is what Get returns for a key that is missing or deleted.
var ErrNotFound = errors.New("the key was not found")

// The causes of a failure, for errors.Is. All but ErrClosed stand for the
// messages.Code of the same name; errors.As finds that *messages.Failure. A call
// that ran out of time also matches its context's error.
var (
	ErrInvalid         = errors.New("the request is malformed")
	ErrTooLarge        = errors.New("the request or its reply is too large")
	ErrUnavailable     = errors.New("the node is out of reach or not serving")
	ErrOverloaded      = errors.New("the node is overloaded")
	ErrWrongPartition  = errors.New("the node does not hold the key's partition")
	ErrWrongDatacenter = errors.New("the session belongs to another data centre")
	ErrBadSession      = errors.New("the session is damaged or from another cluster")
	ErrTooOld          = errors.New("the time is older than what is retained")
	ErrNotStable       = errors.New("the time is not stable yet")
	ErrOutOfMemory     = errors.New("the node is at its memory limit")
	ErrDiskFull        = errors.New("the node's disk is full")
	ErrStopped         = errors.New("the partition has stopped")
	ErrUnauthenticated = errors.New("the client is not authenticated")
	ErrForbidden       = errors.New("the client may not do this")
	ErrClosed          = errors.New("the client is closed")
)

var errorOfCode = map[messages.Code]error{
	messages.Code_CODE_INVALID:          ErrInvalid,
	messages.Code_CODE_TOO_LARGE:        ErrTooLarge,
	messages.Code_CODE_UNAVAILABLE:      ErrUnavailable,
	messages.Code_CODE_OVERLOADED:       ErrOverloaded,
	messages.Code_CODE_OUTCOME_UNKNOWN:  ErrOutcomeUnknown,
	messages.Code_CODE_WRONG_PARTITION:  ErrWrongPartition,
	messages.Code_CODE_WRONG_DATACENTER: ErrWrongDatacenter,
	messages.Code_CODE_BAD_SESSION:      ErrBadSession,
	messages.Code_CODE_TOO_OLD:          ErrTooOld,
	messages.Code_CODE_NOT_STABLE:       ErrNotStable,
	messages.Code_CODE_OUT_OF_MEMORY:    ErrOutOfMemory,
	messages.Code_CODE_DISK_FULL:        ErrDiskFull,
	messages.Code_CODE_STOPPED:          ErrStopped,
	messages.Code_CODE_UNAUTHENTICATED:  ErrUnauthenticated,
	messages.Code_CODE_FORBIDDEN:        ErrForbidden,
}

// TooOldError is what errors.As finds in an error that matches ErrTooOld.
type TooOldError struct {
	// Oldest is the oldest time that could be read. It advances with the clock,
	// so read at a time somewhat after it.
	Oldest time.Time
}

func (e *TooOldError) Error() string {
	return "the oldest time available is " + e.Oldest.Format(time.RFC3339Nano)
}

// callError is a Failure, from a node or made here, that errors.Is understands.
type callError struct {
	failure *messages.Failure
	// ended is why the client stopped waiting, if it did.
	ended error
}

func failf(code messages.Code, format string, args ...any) *callError {
	return &callError{failure: &messages.Failure{Code: code, Message: fmt.Sprintf(format, args...)}}
}

func (e *callError) Error() string { return e.failure.Message }

func (e *callError) Unwrap() []error {
	causes := []error{e.failure}
	if kind, known := errorOfCode[e.failure.Code]; known {
		causes = append(causes, kind)
	}
	if e.failure.Code != messages.Code_CODE_OUTCOME_UNKNOWN {
		causes = append(causes, ErrNotApplied)
	}
	if e.failure.Code == messages.Code_CODE_TOO_OLD {
		causes = append(causes, &TooOldError{Oldest: hlc.Timestamp(e.failure.OldestTime).Time()})
	}
	if e.ended != nil {
		causes = append(causes, e.ended)
	}
	return causes
}
