package redis

import (
	"github.com/gentlerain-db/gentlerain/messages"
)

// run is consecutive commands that become one message: writes to one partition,
// or reads. Its keys and values lie in the connection's input buffer. A
// partition has copied what it keeps by the time it answers, so all is reused.
type run struct {
	commands  []queued
	writes    bool
	partition int
	size      int
	bytes     int

	keys    [][]byte
	changes []messages.Change

	session messages.Session
	get     messages.Get
	read    messages.Read
	batch   messages.Batch
	item    [1]*messages.Item
}

// queued is a command of a run, which has the run's next count keys.
type queued struct {
	command *command
	count   int
}

// join adds a command to the run, after finishing one that it cannot share.
func (c *connection) join(command *command, partition int, args [][]byte) *run {
	count, bytes, writes := len(args)/command.stride, 0, command.kind == writesKeys
	for _, arg := range args {
		bytes += len(arg)
	}
	if r := c.run; r.writes != writes || writes && r.partition != partition || r.size+count > messages.MaxKeys || r.bytes+bytes > messages.MaxPayloadBytes {
		c.finishRun()
	}
	r := c.run
	if len(r.commands) == 0 {
		r.writes, r.partition = writes, partition
	} else if r.partition != partition {
		r.partition = anyPartition
	}
	r.commands, r.size, r.bytes = append(r.commands, queued{command, count}), r.size+count, r.bytes+bytes
	return r
}

// finishRun sends the run, waits for its answer and writes its commands' replies.
func (c *connection) finishRun() {
	r := c.run
	switch {
	case len(r.commands) == 0:
		return
	case r.writes:
		c.finishWrites(r)
	default:
		c.finishReads(r)
	}
	c.reset(r)
}

func (c *connection) reset(r *run) {
	switch {
	case c.run != r: // An actor that has not answered still has it.
	case max(len(r.keys), len(r.changes)) > keptEntries:
		c.run = &run{}
	default:
		r.commands, r.keys, r.changes, r.size, r.bytes, r.item[0] = r.commands[:0], r.keys[:0], r.changes[:0], 0, 0, nil
	}
}

// checkKeys refuses a command whose keys a partition would, so that it cannot
// fail the others of its run, and one that the user has no right to.
func (c *connection) checkKeys(command *command, args [][]byte) *messages.Failure {
	if count := len(args) / command.stride; count > messages.MaxKeys {
		return messages.Fail(0, messages.Code_CODE_TOO_LARGE, "the command has %d keys and the limit is %d; split it", count, messages.MaxKeys)
	}
	for i := 0; i < len(args); i += command.stride {
		failure := messages.CheckEntry(args[i], nil)
		switch {
		case failure != nil:
		case command.kind == writesKeys:
			failure = c.user.CheckWrite(args[i])
		default:
			failure = c.user.CheckRead(args[i])
		}
		if failure != nil {
			return failure
		}
	}
	return nil
}
