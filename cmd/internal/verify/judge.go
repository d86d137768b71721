package verify

import (
	"errors"
	"io"
	"slices"

	"github.com/gentlerain-db/gentlerain/cluster/history"
)

// Judge returns the violation in a history, if it has one. An error means that
// the history could not be judged.
func Judge(ops []history.Op) (violations []string, err error) {
	err = history.Check(ops)
	if violation, found := errors.AsType[*history.Violation](err); found {
		return []string{violation.Error()}, nil
	}
	return nil, err
}

// Export writes a history for other checkers, and returns how many accesses it
// left out. Their format must name the write that each read saw, which a read
// of nothing cannot do once its key has a delete. Leaving such reads out can
// hide a violation from those checkers, but never makes one up.
func Export(out io.Writer, ops []history.Op) (omitted int, err error) {
	deleted := map[string]bool{}
	for _, op := range ops {
		for _, access := range op.Accesses {
			if op.Kind == history.Write && access.Delete {
				deleted[access.Key] = true
			}
		}
	}
	ambiguous := func(access history.Access) bool { return access.Value == 0 && deleted[access.Key] }
	ops = slices.Clone(ops)
	for i, op := range ops {
		if op.Kind == history.Read && slices.ContainsFunc(op.Accesses, ambiguous) {
			ops[i].Accesses = slices.DeleteFunc(slices.Clone(op.Accesses), ambiguous)
			omitted += len(op.Accesses) - len(ops[i].Accesses)
		}
	}
	return omitted, history.Export(out, ops)
}
