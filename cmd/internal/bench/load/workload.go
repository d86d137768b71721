// Package load drives a key-value store with YCSB-like workloads, and times it.
package load

import (
	"math"
	"math/rand/v2"
	"time"
)

// Kind is a kind of operation.
type Kind int

// The kinds of operation.
const (
	Get Kind = iota
	Put
	Transaction
	kinds
)

// keyDigits is the width of the number that follows a key's prefix.
const keyDigits = 12

// Workload says what to ask of a store.
type Workload struct {
	// Prefix starts every key that is written.
	Prefix    string
	Keys      int
	ValueSize int
	Zipfian   bool
	// ReadShare of the operations read, and the rest put. TransactionShare of
	// the reads take TransactionKeys keys from one snapshot.
	ReadShare, TransactionShare float64
	TransactionKeys             int
	// Clients is the number of sessions, each with one operation in flight.
	Clients int
	// Rate is the operations due each second. With zero the loop is closed:
	// a client starts an operation when its last has ended.
	Rate int
	// Duration is measured, after a Warmup that is not.
	Warmup, Duration time.Duration
	// Done, if set, is told of each operation that has ended.
	Done func(count int64)
}

// Key returns the key with a number from 0 to Keys-1.
func (w *Workload) Key(number int) []byte {
	key := make([]byte, len(w.Prefix)+keyDigits)
	copy(key, w.Prefix)
	for i := len(key) - 1; i >= len(w.Prefix); i-- {
		key[i], number = '0'+byte(number%10), number/10
	}
	return key
}

// Value returns ValueSize random letters.
func (w *Workload) Value() []byte {
	value := make([]byte, w.ValueSize)
	for i := range value {
		value[i] = 'a' + rand.N[byte](26)
	}
	return value
}

func (w *Workload) chooseKind() Kind {
	switch {
	case rand.Float64() >= w.ReadShare:
		return Put
	case rand.Float64() < w.TransactionShare:
		return Transaction
	}
	return Get
}

func (w *Workload) done() {
	if w.Done != nil {
		w.Done(1)
	}
}

// chooser returns a source of key numbers that any goroutine may call.
func (w *Workload) chooser() func() int {
	if w.Zipfian {
		return zipfian(w.Keys)
	}
	return func() int { return rand.IntN(w.Keys) }
}

// zipfianExponent is YCSB's. math/rand's generator needs one above 1.
const zipfianExponent = 0.99

// zipfian draws number k about in proportion to 1/(k+1)^0.99, by the method of
// Gray et al. (SIGMOD 1994), as YCSB does. Placement hashes the keys, so the
// popular ones need no scattering.
func zipfian(keys int) func() int {
	var total float64
	for rank := 1; rank <= keys; rank++ {
		total += math.Pow(float64(rank), -zipfianExponent)
	}
	firstTwo := 1 + math.Pow(2, -zipfianExponent)
	eta := (1 - math.Pow(2/float64(keys), 1-zipfianExponent)) / (1 - firstTwo/total)
	return func() int {
		u := rand.Float64()
		switch {
		case u*total < 1:
			return 0
		case u*total < firstTwo:
			return 1
		}
		return min(keys-1, int(float64(keys)*math.Pow(eta*u-eta+1, 1/(1-zipfianExponent))))
	}
}
