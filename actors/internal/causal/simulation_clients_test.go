package causal_test

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/cluster/history"
	"github.com/gentlerain-db/gentlerain/messages"
	"github.com/gentlerain-db/gentlerain/messages/hlc"
)

const clientPatience = 300 * time.Millisecond

type session struct {
	*client
	id int
	// pending takes the answer to the request in flight, or nil when the session gives up.
	pending  *func(messages.Correlated)
	deadline time.Duration
}

// write is one change that was, or may have been, applied.
type write struct {
	history.Access
	origin string
	// time is zero if the outcome is unknown.
	time uint64
}

func (s *simulation) newSession() *session {
	s.sessionCount++
	return &session{client: s.client(pick(s, s.config.Datacenters...)), id: s.sessionCount}
}

func (c *session) giveUp() { c.finish(c.pending, nil) }

func (c *session) finish(pending *func(messages.Correlated), answer messages.Correlated) {
	if pending != nil && pending == c.pending {
		c.pending = nil
		(*pending)(answer)
	}
}

// send posts a request to a partition, or to the coordinator beside it.
func (s *simulation) send(c *session, to *server, coordinator bool, request proto.Message, then func(messages.Correlated)) {
	c.pending, c.deadline = &then, s.now+clientPatience
	from := caller(func(answer messages.Correlated) { c.finish(&then, answer) })
	s.network = append(s.network, envelope{nil, to, request, func() {
		// What an old copy shows before it meets a replica is a stated limit.
		if !s.reckless && slices.ContainsFunc(s.byName[to.datacenter], s.suspect) {
			return
		}
		if coordinator {
			to.reads.Receive(from, request)
		} else {
			to.receive(from, request)
		}
	}})
}

func (s *simulation) act(c *session) {
	if c.pending != nil {
		if s.now > c.deadline {
			c.giveUp()
		}
		return
	}
	switch roll := s.random.IntN(100); {
	case roll < 30:
		s.write(c)
	case roll < 62:
		key := pick(s, s.keys...)
		s.send(c, c.owner(key), false, &messages.Get{Session: c.past(), Key: []byte(key)}, s.recordRead(c, []string{key}, true))
	case roll < 88:
		s.readMany(c, roll)
	case roll < 90:
		s.move(c)
	default:
		// A newcomer brings no stable time of its own, so it tests the partitions'.
		*c = *s.newSession()
	}
}

func (s *simulation) write(c *session) {
	owner := c.owner(pick(s, s.keys...))
	keys := slices.DeleteFunc(slices.Clone(s.keys), func(key string) bool { return c.owner(key) != owner })
	if s.chance(0.8) {
		keys = []string{pick(s, keys...)}
	}
	batch, op := &messages.Batch{Session: c.past()}, history.Op{Session: c.id, Kind: history.Write}
	for _, key := range keys {
		s.serial++
		access, change := history.Access{Key: key, Value: int64(s.serial)}, &messages.Change{Key: []byte(key), Value: fmt.Append(nil, s.serial)}
		if s.chance(0.1) {
			access, change = history.Access{Key: key, Delete: true}, &messages.Change{Key: []byte(key), Delete: true}
		}
		op.Accesses, batch.Changes = append(op.Accesses, access), append(batch.Changes, change)
	}
	s.send(c, owner, false, batch, func(answer messages.Correlated) {
		if failure, failed := answer.(*messages.Failure); failed && failure.Code != messages.Code_CODE_OUTCOME_UNKNOWN {
			return
		}
		reply, _ := answer.(*messages.WriteReply)
		c.session.Merge(reply.GetSession())
		op.Unknown = reply == nil
		s.ops = append(s.ops, op)
		for _, access := range op.Accesses {
			s.writes = append(s.writes, &write{access, c.datacenter, reply.GetTime()})
			s.noteShown(c, access.Key, reply.GetTime())
		}
	})
}

func (s *simulation) noteShown(c *session, key string, time uint64) {
	at := [2]string{c.datacenter, key}
	s.shown[at] = max(s.shown[at], time)
}

func (s *simulation) readMany(c *session, roll int) {
	via := pick(s, s.byName[c.datacenter]...)
	if roll == 62 {
		s.send(c, via, true, &messages.Scan{Session: c.past()}, s.recordRead(c, slices.Sorted(slices.Values(s.keys)), true))
		return
	}
	var keys []string
	request := &messages.Read{Session: c.past()}
	for _, i := range s.random.Perm(len(s.keys))[:min(len(s.keys), 2+s.random.IntN(3))] {
		keys, request.Keys = append(keys, s.keys[i]), append(request.Keys, []byte(s.keys[i]))
	}
	if roll > 65 {
		s.send(c, via, true, request, s.recordRead(c, keys, true))
		return
	}
	// These may miss a session's own writes, so they are judged as a stranger's.
	stranger := s.newSession()
	stranger.datacenter, request.Session, request.Mode = c.datacenter, nil, messages.ReadMode_READ_MODE_SNAPSHOT
	if roll == 65 {
		request.Mode, request.At, request.WaitMillis = messages.ReadMode_READ_MODE_AS_OF, uint64(hlc.Timestamp(c.session.DependencyTime).Add(-10*time.Millisecond)), 100
	}
	s.send(c, via, true, request, s.recordRead(stranger, keys, false))
}

// recordRead returns what takes a read's answer. A current read must also hold
// all that its data centre had acknowledged or shown when it began.
func (s *simulation) recordRead(c *session, keys []string, current bool) func(messages.Correlated) {
	least := make([]uint64, len(keys))
	for i, key := range keys {
		least[i] = s.shown[[2]string{c.datacenter, key}]
	}
	return func(answer messages.Correlated) {
		var items []*messages.Item
		switch reply := answer.(type) {
		case *messages.GetReply:
			items = []*messages.Item{reply.Item}
		case *messages.ReadReply:
			items = reply.Items
		case *messages.ScanReply:
			for _, key := range keys {
				item := &messages.Item{Time: reply.Session.DependencyTime}
				if i := slices.IndexFunc(reply.Items, func(item *messages.Item) bool { return string(item.Key) == key }); i >= 0 {
					item = reply.Items[i]
				}
				items = append(items, item)
			}
		default:
			return
		}
		c.session.Merge(answer.(interface{ GetSession() *messages.Session }).GetSession())
		op := history.Op{Session: c.id, Kind: history.Read}
		for i, item := range items {
			value, _ := strconv.ParseInt(string(item.Value), 10, 64) // Nothing is 0.
			op.Accesses = append(op.Accesses, history.Access{Key: keys[i], Value: value})
			if current && item.Time < least[i] && s.failure == nil {
				s.failure = fmt.Errorf("%s went back in %s at %v: it had shown %v, and now shows %v", keys[i], c.datacenter, s.now, hlc.Timestamp(least[i]), item)
			}
			if item.Origin != "" {
				s.noteShown(c, keys[i], item.Time)
			}
		}
		s.ops = append(s.ops, op)
	}
}

func (s *simulation) move(c *session) {
	to := pick(s, s.servers...)
	s.send(c, to, true, &messages.Await{Session: c.past(), WaitMillis: 250}, func(answer messages.Correlated) {
		if reply, ok := answer.(*messages.AwaitReply); ok {
			c.datacenter, c.session = to.datacenter, proto.CloneOf(reply.Session)
		}
	})
}

// checkWinner demands that a key ends as the greatest acknowledged write left
// it, or as some write did that need not have survived.
func (s *simulation) checkWinner(key string, final *messages.Item) error {
	value, _ := strconv.ParseInt(string(final.Value), 10, 64)
	winner, explained := &write{}, false
	for _, w := range s.writes {
		switch {
		case w.Key != key:
		case w.time == 0 || w.origin == s.retired:
			explained = explained || w.Value == value
		case w.time > winner.time || w.time == winner.time && w.origin > winner.origin:
			winner = w
		}
	}
	if value == winner.Value || explained && final.Time >= winner.time {
		return nil
	}
	return fmt.Errorf("%s ends as %v, and its last acknowledged write is %+v", key, final, *winner)
}
