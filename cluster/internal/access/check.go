package access

import (
	"google.golang.org/protobuf/proto"

	"github.com/gentlerain-db/gentlerain/messages"
)

// Rule returns why a user who is no administrator may not send a request, or nil.
type Rule func(user *User, request proto.Message) *messages.Failure

// SetRule says who may send messages of sample's type, which Check must not
// already know. Call it before any port opens.
func (u *Users) SetRule(sample proto.Message, rule Rule) {
	if u != nil {
		u.rules[proto.MessageName(sample)] = rule
	}
}

// Check returns the Failure that answers a request which the user may not make,
// or nil. A type that has no case here and no Rule is for administrators.
func (u *User) Check(request proto.Message) *messages.Failure {
	if u.IsAdmin() {
		return nil
	}
	failure := u.check(request)
	if correlated, ok := request.(messages.Correlated); ok && failure != nil {
		failure.Id = correlated.GetId()
	}
	return failure
}

func (u *User) check(request proto.Message) *messages.Failure {
	switch m := request.(type) {
	case *messages.Hello, *messages.Await, *messages.Status:
		return nil // They tell of no key.
	case *messages.Get:
		return u.CheckRead(m.Key)
	case *messages.History:
		return u.CheckRead(m.Key)
	case *messages.Read:
		return u.CheckRead(m.Keys...)
	case *messages.Scan:
		return u.CheckScan(m.Prefix, m.Start, m.End)
	case *messages.Watch:
		return u.CheckScan(m.Prefix, nil, nil)
	case *messages.Put:
		return u.CheckWrite(m.Key)
	case *messages.Delete:
		return u.CheckWrite(m.Key)
	case *messages.Batch:
		for _, change := range m.Changes {
			if failure := u.CheckWrite(change.GetKey()); failure != nil {
				return failure
			}
		}
		return nil
	}
	name := proto.MessageName(request)
	if rule := u.rules[name]; rule != nil {
		return rule(u, request)
	}
	return forbid("user %q may not send %s; sign in as a user with admin = true", u.name, name)
}

// CheckRead is CanRead with a Failure, without an id, for the first key refused.
func (u *User) CheckRead(keys ...[]byte) *messages.Failure {
	for _, key := range keys {
		if !u.CanRead(key) {
			return forbid("user %q may not read key %.80q; add a prefix of it to the user's read list in the cluster file", u.name, key)
		}
	}
	return nil
}

// CheckWrite is CanWrite with a Failure, without an id.
func (u *User) CheckWrite(key []byte) *messages.Failure {
	if u.CanWrite(key) {
		return nil
	}
	return forbid("user %q may not write key %.80q; add a prefix of it to the user's write list in the cluster file", u.name, key)
}

// CheckScan is CanScan with a Failure, without an id.
func (u *User) CheckScan(prefix, start, end []byte) *messages.Failure {
	switch {
	case u.CanScan(prefix, start, end):
		return nil
	case len(u.read) == 0:
		return forbid("user %q may read no keys; add a prefix to the user's read list in the cluster file", u.name)
	}
	return forbid("user %q may not read every key in that range; keep to one of the user's prefixes, such as %.80q", u.name, u.read[0])
}

func forbid(format string, args ...any) *messages.Failure {
	return messages.Fail(0, messages.Code_CODE_FORBIDDEN, format, args...)
}
