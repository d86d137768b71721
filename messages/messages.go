// Package messages is the protocol between clients and a node's actors: the
// protobuf messages, the actors' names, the limits on a request, and the rule
// that places a key in a partition.
//
// Most Go programs use package cluster/client, which sends these for them.
package messages

//go:generate go run ./internal/generate gentlerain/

import (
	"fmt"
	"strconv"

	"google.golang.org/protobuf/proto"
)

// The names of the actors that every node runs.
const (
	// CoordinatorName answers Hello and the reads that span partitions.
	CoordinatorName = "coordinator"
	// SupervisorName restarts failed actors and answers for the node as a whole.
	SupervisorName = "supervisor"
)

// PartitionName returns the name of a partition's actor on the node that owns it.
func PartitionName(partition int) string { return "partition/" + strconv.Itoa(partition) }

// ExtensionName returns the name of an extension's actor on a node that runs it.
func ExtensionName(extension string) string { return "extension/" + extension }

// Correlated is a request or an answer. An answer repeats its request's id.
type Correlated interface {
	proto.Message
	GetId() uint64
}

// Fail returns the Failure that answers the request with the given id.
func Fail(id uint64, code Code, format string, args ...any) *Failure {
	return &Failure{Id: id, Code: code, Message: fmt.Sprintf(format, args...)}
}

// Error returns the failure's message.
func (f *Failure) Error() string { return f.GetMessage() }

// Merge adds other's past to s. Both must belong to one data centre, unless s
// is still empty. A nil other changes nothing.
func (s *Session) Merge(other *Session) {
	if other == nil {
		return
	}
	if s.Datacenter == "" {
		s.Cluster, s.Datacenter = other.Cluster, other.Datacenter
	}
	s.DependencyTime = max(s.DependencyTime, other.DependencyTime)
	s.StableTime = max(s.StableTime, other.StableTime)
}
