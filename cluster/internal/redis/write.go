package redis

import (
	"fmt"

	"github.com/gentlerain-db/gentlerain/messages"
)

var errFenced = messages.Fail(0, messages.Code_CODE_UNAVAILABLE, "not applied, because an earlier write of this pipeline failed; send them again in order")

// set refuses the options that need a read, a lock or a clock to agree across data centres.
func set(c *connection, command *command, args [][]byte) {
	switch {
	case len(args) == 2:
		write(c, command, args)
	case is(args[2], "nx") || is(args[2], "xx") || is(args[2], "get"):
		c.refuse(fmt.Sprintf("ERR SET with %s is not supported: %s", args[2], noReadModifyWrite))
	case is(args[2], "ex") || is(args[2], "px") || is(args[2], "exat") || is(args[2], "pxat") || is(args[2], "keepttl"):
		c.refuse(fmt.Sprintf("ERR SET with %s is not supported: %s", args[2], noExpiry))
	default:
		c.refuse(errSyntax)
	}
}

// write queues pairs of keys and values to put, or keys to delete.
func write(c *connection, command *command, args [][]byte) {
	if len(args)%command.stride != 0 {
		c.refuse(wrongArguments(command.name))
		return
	}
	if c.failed(c.checkKeys(command, args)) {
		return
	}
	if partition := c.routes.partitionOf(args, command.stride); partition != anyPartition {
		c.join(command, partition, args).addGroup(command, args)
	} else {
		c.finishRun()
		c.writeApart(command, args)
	}
}

func (c *command) deletes() bool { return c.stride == 1 }

// addGroup adds changes that are atomic together.
func (r *run) addGroup(command *command, args [][]byte) {
	for i := 0; i < len(args); i += command.stride {
		var value []byte
		if !command.deletes() {
			value = args[i+1]
		}
		r.changes = append(r.changes, messages.Change{Key: args[i], Value: value, Delete: command.deletes(), StartsGroup: i == 0})
	}
}

// commit sends a run's changes, unless an earlier write has failed.
func (c *connection) commit(r *run, partition int) (existed []bool, failure *messages.Failure) {
	if !c.fencedAt.IsZero() {
		return nil, errFenced
	}
	r.batch.Changes = r.batch.Changes[:0]
	for i := range r.changes {
		r.batch.Changes = append(r.batch.Changes, &r.changes[i])
	}
	answer, failure := c.call(partition, request{&r.batch, &r.batch.Id, &r.batch.Session})
	if failure != nil {
		c.fence()
		return nil, failure
	}
	return answer.(*messages.WriteReply).Existed, nil
}

func (c *connection) finishWrites(r *run) {
	existed, failure := c.commit(r, r.partition)
	for _, q := range r.commands {
		switch {
		case failure != nil:
			c.fail(spell(failure))
		case q.command.deletes():
			c.out.integer(countTrue(existed[:q.count]))
			existed = existed[q.count:]
		default:
			c.out.status("OK")
		}
	}
}

// writeApart runs a command whose keys span partitions, one partition after another.
func (c *connection) writeApart(command *command, args [][]byte) {
	var order []int
	shares := map[int][][]byte{}
	for i := 0; i < len(args); i += command.stride {
		partition := c.routes.layout.Placement.PartitionOf(args[i])
		if shares[partition] == nil {
			order = append(order, partition)
		}
		shares[partition] = append(shares[partition], args[i:i+command.stride]...)
	}
	deleted := 0
	for done, partition := range order {
		r := c.run
		r.addGroup(command, shares[partition])
		existed, failure := c.commit(r, partition)
		c.reset(r)
		switch {
		case failure != nil && done > 0:
			c.fail(fmt.Sprintf("ERR partly applied: the keys of %d of %d partitions are written, and then: %s", done, len(order), spell(failure)))
			return
		case c.failed(failure):
			return
		}
		deleted += countTrue(existed)
	}
	if command.deletes() {
		c.out.integer(deleted)
	} else {
		c.out.status("OK")
	}
}

func countTrue(flags []bool) (count int) {
	for _, flag := range flags {
		if flag {
			count++
		}
	}
	return count
}
