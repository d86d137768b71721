package actors

import (
	"slices"
	"sync"
	"testing"

	"github.com/asynkron/protoactor-go/actor"
)

// recorder notes the numbers that it is sent, and panics on a negative one.
type recorder struct {
	box      *mailbox
	got      []int
	failures int
	done     sync.WaitGroup
}

func (r *recorder) InvokeSystemMessage(message any) { r.InvokeUserMessage(message) }

func (r *recorder) InvokeUserMessage(message any) {
	defer r.done.Done()
	if message.(int) < 0 {
		panic(message)
	}
	r.got = append(r.got, message.(int))
}

func (r *recorder) EscalateFailure(_, _ any) {
	r.failures++
	r.box.PostSystemMessage(&actor.SuspendMailbox{})
}

func TestAMailboxHoldsMessagesUntilItStartsAndWhileItIsSuspended(t *testing.T) {
	r := &recorder{box: &mailbox{borrow: 100}}
	r.done.Add(5)
	r.box.PostUserMessage(2)
	r.box.RegisterHandlers(r, nil)
	r.box.PostSystemMessage(1)
	r.box.Start()
	r.box.PostUserMessage(-1)
	r.box.PostUserMessage(4)
	r.box.PostSystemMessage(3)
	r.box.PostSystemMessage(&actor.ResumeMailbox{})
	if !slices.Equal(r.got, []int{1, 2, 3, 4}) || r.failures != 1 {
		t.Fatalf("got %v and %d failures", r.got, r.failures)
	}
}

func TestAMailboxKeepsEachSendersOrder(t *testing.T) {
	const senders, each = 8, 5000
	for _, borrow := range []int{0, 1, borrowed} {
		r := &recorder{box: &mailbox{borrow: borrow}}
		r.box.RegisterHandlers(r, nil)
		r.done.Add(senders * each)
		for sender := range senders {
			go func() {
				for i := range each {
					r.box.PostUserMessage(sender*each + i)
				}
			}()
		}
		r.box.Start()
		r.done.Wait()
		var next [senders]int
		for _, number := range r.got {
			if number%each != next[number/each] {
				t.Fatalf("message %d came out of turn", number)
			}
			next[number/each]++
		}
	}
}
