package meter

import (
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/messages"
)

// Operation is a kind of request.
type Operation uint8

const (
	// Other is whatever tells of no key, and the messages of users' own actors.
	Other Operation = iota
	// Get reads one key, and Read several from one snapshot.
	Get
	Read
	// Write puts or deletes.
	Write
	Scan
	History
	Await
	operations
)

func (o Operation) String() string {
	return [...]string{"other", "get", "read", "write", "scan", "history", "await"}[o]
}

// OperationOf returns the kind of a request, which may be nil.
func OperationOf(request proto.Message) Operation {
	switch request.(type) {
	case *messages.Get:
		return Get
	case *messages.Read:
		return Read
	case *messages.Put, *messages.Delete, *messages.Batch:
		return Write
	case *messages.Scan:
		return Scan
	case *messages.History:
		return History
	case *messages.Await:
		return Await
	}
	return Other
}

// codes has room for failure codes yet to come. Any beyond count as unspecified.
const codes = 32

// CodeName spells a failure's code for a label, as in "too_large".
func CodeName(code int) string {
	return strings.ToLower(strings.TrimPrefix(messages.Code(code).String(), "CODE_"))
}

// Port counts the requests that one port has answered. A nil Port counts nothing.
type Port struct {
	latency [operations]Histogram
	errors  [operations][codes]atomic.Uint64
}

// Record counts requests that were answered together, with a failure or with nil.
func (p *Port) Record(operation Operation, count int, took time.Duration, failure *messages.Failure) {
	if p == nil || count == 0 {
		return
	}
	p.latency[operation].add(took, uint64(count))
	if failure != nil {
		code := failure.Code
		if code < 0 || code >= codes {
			code = messages.Code_CODE_UNSPECIFIED
		}
		p.errors[operation][code].Add(uint64(count))
	}
}

// Requests is a reading of one operation at one port.
type Requests struct {
	Port      string
	Operation Operation
	Latency   Distribution
	// Errors is indexed by code. Latency counts these requests too.
	Errors [codes]uint64
}

func (p *Port) read(name string, into []Requests) []Requests {
	for operation := range operations {
		r := Requests{Port: name, Operation: operation, Latency: p.latency[operation].read()}
		for code := range r.Errors {
			r.Errors[code] = p.errors[operation][code].Load()
		}
		into = append(into, r)
	}
	return into
}
