package client_test

import (
	"context"
	"errors"
	"testing"

	"github.com/gentlerain-db/gentlerain/cluster/client"
	"github.com/gentlerain-db/gentlerain/messages"
)

var key, value = []byte("key"), []byte("value")

func TestASwallowedReadIsRepeatedButAWriteIsNot(t *testing.T) {
	gets := 0
	node := startFake(t, func(_ int64, request messages.Correlated) messages.Correlated {
		if _, isGet := request.(*messages.Get); isGet {
			if gets++; gets == 3 {
				return &messages.GetReply{Id: request.GetId(), Item: &messages.Item{Found: true, Value: value}}
			}
		}
		return nil
	})
	session := dial(t, node.address()).NewSession()
	ctx, cancel := context.WithCancel(t.Context())
	written := make(chan error)
	go func() { written <- session.Put(ctx, key, value) }()
	eventually(t, "the write arrives", func() bool { return node.requests.Load() > 0 })

	// By the time that the read has been repeated twice, the write would have been too.
	if got, err := session.Get(t.Context(), key); err != nil || string(got) != "value" {
		t.Fatalf("got %q, %v", got, err)
	}
	cancel()
	wantErrors(t, <-written, client.ErrOutcomeUnknown, context.Canceled)
	if got := node.requests.Load(); got != 4 {
		t.Fatalf("the node got %d requests, want one write and three reads", got)
	}
}

func TestAWriteInFlightEndsWithItsLinkOrItsClient(t *testing.T) {
	for name, end := range map[string]func(*fakeNode, *client.Client){
		"link":   func(node *fakeNode, _ *client.Client) { node.Close() },
		"client": func(_ *fakeNode, connection *client.Client) { _ = connection.Close() },
	} {
		t.Run(name, func(t *testing.T) {
			node := startFake(t, func(int64, messages.Correlated) messages.Correlated { return nil })
			connection := dial(t, node.address())
			written := make(chan error)
			go func() { written <- connection.NewSession().Delete(t.Context(), key) }()
			eventually(t, "the write arrives", func() bool { return node.requests.Load() > 0 })
			end(node, connection)
			err := <-written
			wantErrors(t, err, client.ErrOutcomeUnknown)
			if errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("the write waited for its deadline: %v", err)
			}
		})
	}
}

func TestEveryCodeIsRetriedOrHasItsError(t *testing.T) {
	const fromANewerNode = messages.Code(999)
	outcomes := map[messages.Code]error{
		messages.Code_CODE_UNAVAILABLE:      nil,
		messages.Code_CODE_OVERLOADED:       nil,
		messages.Code_CODE_WRONG_PARTITION:  nil,
		messages.Code_CODE_UNSPECIFIED:      client.ErrNotApplied,
		messages.Code_CODE_INVALID:          client.ErrInvalid,
		messages.Code_CODE_TOO_LARGE:        client.ErrTooLarge,
		messages.Code_CODE_OUTCOME_UNKNOWN:  client.ErrOutcomeUnknown,
		messages.Code_CODE_WRONG_DATACENTER: client.ErrWrongDatacenter,
		messages.Code_CODE_BAD_SESSION:      client.ErrBadSession,
		messages.Code_CODE_TOO_OLD:          client.ErrTooOld,
		messages.Code_CODE_NOT_STABLE:       client.ErrNotStable,
		messages.Code_CODE_OUT_OF_MEMORY:    client.ErrOutOfMemory,
		messages.Code_CODE_DISK_FULL:        client.ErrDiskFull,
		messages.Code_CODE_STOPPED:          client.ErrStopped,
		messages.Code_CODE_UNAUTHENTICATED:  client.ErrUnauthenticated,
		messages.Code_CODE_FORBIDDEN:        client.ErrForbidden,
		fromANewerNode:                      client.ErrNotApplied,
	}
	for number, name := range messages.Code_name {
		if _, listed := outcomes[messages.Code(number)]; !listed {
			t.Errorf("%s needs an error in this package, and a line in this test", name)
		}
	}
	for code, want := range outcomes {
		t.Run(code.String(), func(t *testing.T) {
			node := startFake(t, func(n int64, request messages.Correlated) messages.Correlated {
				if n == 1 {
					return messages.Fail(request.GetId(), code, "as scripted")
				}
				return acknowledge(n, request)
			})
			err := dial(t, node.address()).NewSession().Put(t.Context(), key, value)
			if want == nil {
				must(t, err)
				return
			}
			wantErrors(t, err, want)
			if failure, ok := errors.AsType[*messages.Failure](err); !ok || failure.Code != code || err.Error() != "as scripted" {
				t.Errorf("the node's failure was lost: %v", err)
			}
		})
	}
}

func TestTheClientFollowsAPartitionToAnotherNode(t *testing.T) {
	next := startFake(t, acknowledge)
	previous := startFake(t, func(_ int64, request messages.Correlated) messages.Correlated {
		return messages.Fail(request.GetId(), messages.Code_CODE_WRONG_PARTITION, "moved")
	})
	session := dial(t, previous.address()).NewSession()
	previous.owner.Store(new(next.address()))
	must(t, session.Put(t.Context(), key, value))
	if got := next.requests.Load(); got != 1 {
		t.Fatalf("the new owner got %d writes", got)
	}
}

func TestADeadNodesNewAddressIsLearntFromASeed(t *testing.T) {
	dead, next := startFake(t, acknowledge), startFake(t, acknowledge)
	session := dial(t, dead.address(), client.WithSeeds(next.address())).NewSession()
	dead.Close()
	must(t, session.Put(t.Context(), key, value))
	if got := next.requests.Load(); got != 1 {
		t.Fatalf("the new owner got %d writes", got)
	}
}

func TestWhatCannotBeSentIsNotApplied(t *testing.T) {
	node := startFake(t, acknowledge)
	connection := dial(t, node.address())
	session := connection.NewSession()
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()

	wantErrors(t, session.Put(cancelled, key, value), client.ErrNotApplied, context.Canceled)
	wantErrors(t, session.Put(t.Context(), nil, value), client.ErrNotApplied, client.ErrInvalid)
	wantErrors(t, session.Put(t.Context(), key, make([]byte, messages.MaxValueBytes+1)), client.ErrTooLarge)
	wantErrors(t, session.Delete(t.Context(), make([]byte, messages.MaxKeyBytes+1)), client.ErrTooLarge)
	must(t, connection.Close())
	wantErrors(t, session.Put(t.Context(), key, value), client.ErrNotApplied, client.ErrClosed)
	if got := node.requests.Load(); got != 0 {
		t.Fatalf("the node got %d requests", got)
	}
}

func TestASessionSendsThePastThatAMissTaughtIt(t *testing.T) {
	sent := make(chan *messages.Session, 1)
	node := startFake(t, func(n int64, request messages.Correlated) messages.Correlated {
		if put, isPut := request.(*messages.Put); isPut {
			sent <- put.Session
			return acknowledge(n, request)
		}
		return &messages.GetReply{Id: request.GetId(), Session: &messages.Session{DependencyTime: 9, StableTime: 7}}
	})
	connection := dial(t, node.address())
	first := connection.NewSession()
	if _, err := first.Get(t.Context(), key); !errors.Is(err, client.ErrNotFound) {
		t.Fatalf("got %v", err)
	}
	resumed, err := connection.Resume(first.Token())
	must(t, err)
	must(t, resumed.Put(t.Context(), key, value))
	if got := <-sent; got.Cluster != "fake" || got.Datacenter != "east" || got.DependencyTime != 9 || got.StableTime != 7 {
		t.Fatalf("the write carried %v", got)
	}
}
