package redis

import (
	"bytes"
	"errors"
	"fmt"
	"math"

	"github.com/gentlerain-db/gentlerain/messages"
)

// errForeign means that the client speaks HTTP or TLS, as a browser would. What
// follows may be commands that a web page chose, so none of it may run.
var errForeign = errors.New("the client speaks HTTP or TLS to a port that expects the plain Redis protocol")

// protocolError ends a connection, since its next command cannot be found.
type protocolError string

func (e protocolError) Error() string { return "ERR Protocol error: " + string(e) }

// oversized refuses one command. The parser drops the rest of it as it arrives.
type oversized string

func (e oversized) Error() string { return "ERR " + string(e) }

// maxHeaderBytes holds a type byte, a sign, ten digits and CRLF.
const maxHeaderBytes = 14

// parser finds commands in a buffer that its owner fills. It looks at each byte
// once, however the input is cut up, and takes no memory on a length's say-so.
type parser struct {
	buffer []byte
	// start is where the unfinished command begins, and at is how far it has been read.
	start, at int
	// left counts the arguments still to come. While inBulk, the next has bulk bytes.
	left, bulk int
	inBulk     bool
	skipping   bool
	payload    int
	spans      []span
	args       [][]byte
}

// span is an argument's place, counted from its command's start so that the buffer may move.
type span struct{ from, to int32 }

// next returns a command, or nil if it needs more input. The list is valid until
// the next call, and the bytes until the buffer is moved.
func (p *parser) next() ([][]byte, error) {
	for p.at < len(p.buffer) {
		var progressed bool
		var err error
		p.args = p.args[:0]
		switch {
		case p.left > 0:
			progressed, err = p.arguments()
		case p.buffer[p.start] == '*':
			progressed, err = p.count()
		default:
			progressed, err = p.inline()
		}
		if p.skipping || progressed && p.left == 0 {
			p.start, p.skipping = p.at, p.skipping && p.left > 0
		}
		switch {
		case err != nil || !progressed:
			return nil, err
		case len(p.args) > 0:
			return p.args, nil
		}
	}
	return nil, nil
}

// header reads the number on a line such as "$12\r\n".
func (p *parser) header(problem protocolError) (number int, whole bool, err error) {
	line := p.buffer[p.at:min(len(p.buffer), p.at+maxHeaderBytes)]
	var value int64
	first := 1
	if len(line) > 1 && line[1] == '-' {
		first = 2
	}
	for i := first; i < len(line); i++ {
		switch c := line[i]; {
		case '0' <= c && c <= '9':
			value = 10*value + int64(c-'0')
		case c != '\r' || i == first || value > math.MaxInt32 || i+1 < len(line) && line[i+1] != '\n':
			return 0, false, problem
		case i+1 < len(line):
			if p.at += i + 2; first == 2 {
				value = -value
			}
			return int(value), true, nil
		}
	}
	if len(line) == maxHeaderBytes {
		return 0, false, problem
	}
	return 0, false, nil
}

func (p *parser) count() (bool, error) {
	count, whole, err := p.header("invalid multibulk length")
	if !whole {
		return false, err
	}
	p.left, p.payload, p.spans = max(count, 0), 0, p.spans[:0]
	if count > maxArguments {
		return true, p.refuse("the command has %d arguments and the limit is %d; split it", count, maxArguments)
	}
	return true, nil
}

func (p *parser) arguments() (bool, error) {
	for p.left > 0 {
		if !p.inBulk {
			if whole, err := p.length(); !whole || err != nil {
				return false, err
			}
		}
		if p.skipping {
			p.dropBulk()
		}
		end := p.at + p.bulk
		if end+2 > len(p.buffer) {
			return false, nil
		}
		if p.buffer[end] != '\r' || p.buffer[end+1] != '\n' {
			return false, protocolError("an argument is not as long as its header says")
		}
		if !p.skipping {
			p.spans = append(p.spans, span{int32(p.at - p.start), int32(end - p.start)})
		}
		p.at, p.inBulk = end+2, false
		p.left--
	}
	command := p.buffer[p.start:]
	for _, s := range p.spans {
		p.args = append(p.args, command[s.from:s.to:s.to])
	}
	return true, nil
}

func (p *parser) length() (bool, error) {
	if p.at == len(p.buffer) {
		return false, nil
	}
	if got := p.buffer[p.at]; got != '$' {
		return false, protocolError(fmt.Sprintf("expected '$', got %q", got))
	}
	const problem protocolError = "invalid bulk length"
	size, whole, err := p.header(problem)
	if !whole {
		return false, err
	}
	if size < 0 || size > maxSkippedBytes {
		return false, problem
	}
	if p.bulk, p.inBulk = size, true; len(p.spans) > 0 {
		p.payload += size
	}
	switch {
	case p.skipping:
	case size > messages.MaxValueBytes:
		return true, p.refuse("an argument has %d bytes and the limit is %d; split a larger value over several keys", size, messages.MaxValueBytes)
	case p.payload > messages.MaxPayloadBytes:
		return true, p.refuse("the command is over the limit of %d bytes; split it", messages.MaxPayloadBytes)
	}
	return true, nil
}

func (p *parser) refuse(format string, args ...any) error {
	p.skip()
	return oversized(fmt.Sprintf(format, args...))
}

// skip gives up the unfinished command. It reports false for an inline one,
// whose end could be anywhere.
func (p *parser) skip() bool {
	if p.left > 0 {
		if p.inBulk {
			p.dropBulk()
		}
		p.skipping, p.start, p.spans = true, p.at, p.spans[:0]
	}
	return p.skipping
}

func (p *parser) dropBulk() {
	dropped := min(p.bulk, len(p.buffer)-p.at)
	p.at, p.bulk = p.at+dropped, p.bulk-dropped
}

func (p *parser) inline() (bool, error) {
	const tlsHandshake = 0x16
	if p.buffer[p.start] == tlsHandshake {
		return false, errForeign
	}
	rest := p.buffer[p.at:min(len(p.buffer), p.start+maxInlineBytes)]
	end := bytes.IndexByte(rest, '\n')
	if end < 0 {
		if p.at += len(rest); p.at-p.start == maxInlineBytes {
			return false, protocolError("too big inline request")
		}
		return false, nil
	}
	p.at += end + 1
	line := p.buffer[p.start:p.at]
	if isHTTP(line) {
		return false, errForeign
	}
	var err error
	if p.args, err = splitInline(p.args, line); len(p.args) > maxArguments {
		return true, p.refuse("the command has %d arguments and the limit is %d; split it", len(p.args), maxArguments)
	}
	return true, err
}

// pending returns how many bytes of an unfinished command the buffer holds.
func (p *parser) pending() int { return len(p.buffer) - p.start }

// moveTo carries the unfinished command to the front of buffer, which may be the present one.
func (p *parser) moveTo(buffer []byte) {
	p.buffer = append(buffer[:0], p.buffer[p.start:]...)
	p.start, p.at = 0, p.at-p.start
}

// forget lets go of the last command, and of the room that a huge one took.
func (p *parser) forget() {
	p.args = nil
	if p.left == 0 || p.skipping {
		p.spans = nil
	}
}
