package redis

import (
	"fmt"
	"time"

	"github.com/gentlerain-db/gentlerain/messages"
)

// makeRoom sizes the buffer for the next read. It grows only once it is full of
// bytes that have really come, and shrinks as soon as they stop coming.
func (c *connection) makeRoom() bool {
	p := &c.parser
	size := cap(p.buffer)
	if size > baseBufferBytes && c.received > 0 {
		c.grownAt = time.Now()
	}
	switch {
	case p.pending() == size:
		return c.grow()
	case c.streaming && c.signedIn && size < pipelineBufferBytes && c.resize(min(4*size, pipelineBufferBytes)):
	case size > baseBufferBytes && p.pending() < baseBufferBytes && (!c.streaming || size > pipelineBufferBytes):
		c.resize(baseBufferBytes)
	case p.start > 0:
		p.moveTo(p.buffer)
	}
	if cap(p.args) > keptEntries {
		p.forget()
	}
	return true
}

// grow makes room for a command that fills the buffer, or refuses it.
func (c *connection) grow() bool {
	if !c.signedIn {
		c.fail(fmt.Sprintf("NOAUTH Authentication required before a command of over %d bytes.", baseBufferBytes))
		return false
	}
	size := cap(c.parser.buffer)
	larger := 2 * size
	if size < messages.MaxValueBytes {
		// The last step leaves room for a key beside the largest value.
		larger = 4*size + messages.MaxKeyBytes
	}
	if size < maxBufferBytes && c.resize(min(larger, maxBufferBytes)) {
		return true
	}
	c.server.commands.Add(1)
	c.fail("TRYAGAIN the node holds too many large commands; retry shortly")
	c.fence()
	return c.parser.skip() && c.resize(baseBufferBytes)
}

func (c *connection) resize(size int) bool {
	old := cap(c.parser.buffer)
	if size <= old {
		c.server.requests.give(old - size)
	} else if !c.server.requests.take(old, size-old) {
		return false
	}
	c.parser.moveTo(make([]byte, 0, size))
	c.parser.forget()
	c.run, c.grownAt = &run{}, time.Now()
	return true
}

// hold charges the server for a reply's bytes until release.
func (c *connection) hold(bytes int) *messages.Failure {
	if !c.server.answers.take(c.answerBytes, bytes) {
		return messages.Fail(0, messages.Code_CODE_OVERLOADED, "the node holds too many large replies; ask for less at a time, or retry shortly")
	}
	c.answerBytes += bytes
	return nil
}

func (c *connection) release() {
	c.server.answers.give(c.answerBytes)
	c.answerBytes = 0
}
