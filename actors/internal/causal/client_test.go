package causal_test

import (
	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/messages"
)

// What a story's client sees in place of a value.
const (
	nothing = "(nothing)"
	waiting = "(waiting)"
)

type client struct {
	cluster    *cluster
	datacenter string
	session    *messages.Session
}

// call is a request, and its answer once that has come.
type call struct{ answer messages.Correlated }

func (c *cluster) client(datacenter string) *client {
	return &client{c, datacenter, &messages.Session{}}
}

func (c *client) owner(key string) *server {
	return c.cluster.at(c.datacenter, c.cluster.config.Placement.PartitionOf([]byte(key)))
}

func (c *client) past() *messages.Session { return proto.CloneOf(c.session) }

// ask sends a request, and lets all happen that needs no time to pass.
func (c *client) ask(receive func(from caller)) *call {
	call := &call{}
	receive(func(answer messages.Correlated) {
		call.answer = answer
		if reply, ok := answer.(interface{ GetSession() *messages.Session }); ok {
			c.session.Merge(reply.GetSession())
		}
	})
	c.cluster.settle()
	return call
}

func (c *client) askPartition(s *server, request proto.Message) *call {
	return c.ask(func(from caller) { s.receive(from, request) })
}

func (c *client) put(key, value string) *call {
	return c.askPartition(c.owner(key), &messages.Put{Session: c.past(), Key: []byte(key), Value: []byte(value)})
}

func (c *client) delete(key string) *call {
	return c.askPartition(c.owner(key), &messages.Delete{Session: c.past(), Key: []byte(key)})
}

func (c *client) get(key string) string {
	return c.askPartition(c.owner(key), &messages.Get{Session: c.past(), Key: []byte(key)}).String()
}

// coordinate sends a request to the coordinator on the node of partition 0.
func (c *client) coordinate(request proto.Message) *call {
	return c.ask(func(from caller) { c.cluster.at(c.datacenter, 0).reads.Receive(from, request) })
}

func (c *client) read(request *messages.Read, keys ...string) *call {
	request.Session = c.past()
	for _, key := range keys {
		request.Keys = append(request.Keys, []byte(key))
	}
	return c.coordinate(request)
}

func (c *client) transaction(keys ...string) *call { return c.read(&messages.Read{}, keys...) }

// move asks to go on in another data centre, and gives up after a second.
func (c *client) move(datacenter string) (*client, *call) {
	moved := c.cluster.client(datacenter)
	return moved, moved.coordinate(&messages.Await{Session: c.past(), WaitMillis: 1000})
}

// String gives the values read, or "ok", or the code of the failure.
func (c *call) String() string {
	switch answer := c.answer.(type) {
	case nil:
		return waiting
	case *messages.Failure:
		return answer.Code.String()
	case *messages.GetReply:
		return shown(answer.Item)
	case interface{ GetItems() []*messages.Item }:
		return shown(answer.GetItems()...)
	}
	return "ok"
}

func shown(items ...*messages.Item) (text string) {
	for i, item := range items {
		if i > 0 {
			text += " "
		}
		if item.Found {
			text += string(item.Value)
		} else {
			text += nothing
		}
	}
	return text
}
