package redis

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/gentlerain-db/gentlerain/messages"
)

// stage stands in for the actors, and notes what the gateway sends them.
type stage struct {
	mu    sync.Mutex
	heard []string
	clock uint64
}

// newStage answers as healthy actors would, unless intercept takes the request.
func newStage(t *testing.T, intercept func(name string, ctx actor.Context) bool) (*stage, *Server) {
	options, st := baseOptions(), &stage{}
	for _, name := range []string{"partition/0", "partition/1", "coordinator"} {
		_, err := options.System.Root.SpawnNamed(actor.PropsFromFunc(func(ctx actor.Context) {
			if _, request := ctx.Message().(messages.Correlated); request && (intercept == nil || !intercept(name, ctx)) {
				ctx.Respond(st.answer(name, ctx.Message().(messages.Correlated)))
			}
		}), name)
		must(t, err)
	}
	return st, serve(t, options, defaultLimits)
}

func (st *stage) answer(name string, request messages.Correlated) messages.Correlated {
	st.mu.Lock()
	defer st.mu.Unlock()
	note := func(session *messages.Session, what string) *messages.Session {
		st.heard = append(st.heard, fmt.Sprintf("%s after %d/%d:%s", name, session.DependencyTime, session.StableTime, what))
		st.clock++
		return &messages.Session{DependencyTime: 10 * st.clock, StableTime: st.clock}
	}
	switch m := request.(type) {
	case *messages.Get:
		return &messages.GetReply{Id: m.Id, Session: note(m.Session, " get "+string(m.Key))}
	case *messages.Read:
		return &messages.ReadReply{Id: m.Id, Session: note(m.Session, fmt.Sprintf(" read %s", m.Keys)), Items: slices.Repeat([]*messages.Item{{}}, len(m.Keys))}
	case *messages.Batch:
		var groups strings.Builder
		for _, change := range m.Changes {
			groups.WriteString(map[bool]string{true: " ", false: "+"}[change.StartsGroup] + string(change.Key))
		}
		return &messages.WriteReply{Id: m.Id, Session: note(m.Session, groups.String()), Existed: make([]bool, len(m.Changes))}
	}
	return &messages.AwaitReply{Id: request.GetId()}
}

func (st *stage) expect(t *testing.T, want ...string) {
	t.Helper()
	st.mu.Lock()
	defer st.mu.Unlock()
	if !slices.Equal(st.heard, want) {
		t.Fatalf("the actors heard %q, want %q", st.heard, want)
	}
}

func failWith(ctx actor.Context, code messages.Code) bool {
	ctx.Respond(messages.Fail(ctx.Message().(messages.Correlated).GetId(), code, "as scripted"))
	return true
}

func isWrite(ctx actor.Context) bool {
	_, ok := ctx.Message().(*messages.Batch)
	return ok
}

func TestAPipelineBecomesRunsThatEachFollowTheLast(t *testing.T) {
	st, s := newStage(t, nil)
	dial(t, s).pipe("SET a1 v; MSET a2 v a3 v; DEL a4; SET b1 v; GET a1; MGET b1 a2; MSET a5 v b2 v a6 v; GET b1; GET b2").
		expect("+OK", "+OK", ":0", "+OK", "nil", "[nil nil]", "+OK", "nil", "nil")
	dial(t, s).pipe("GET a1").expect("nil")
	st.expect(t,
		"partition/0 after 0/0: a1 a2+a3 a4",
		"partition/1 after 10/1: b1",
		"coordinator after 20/2: read [a1 b1 a2]",
		"partition/0 after 30/3: a5+a6",
		"partition/1 after 40/4: b2",
		"partition/1 after 50/5: read [b1 b2]",
		"partition/0 after 60/6: get a1")
}

func TestNoWriteOvertakesOneThatFailed(t *testing.T) {
	for code, want := range map[messages.Code]string{
		messages.Code_CODE_OUTCOME_UNKNOWN: "-ERR outcome unknown...",
		messages.Code_CODE_OUT_OF_MEMORY:   "-OOM...",
		messages.Code_CODE_OVERLOADED:      "-TRYAGAIN as scripted",
	} {
		var tries atomic.Int64
		arrived, proceed := make(chan struct{}, 9), make(chan struct{})
		st, s := newStage(t, func(name string, ctx actor.Context) bool {
			if name != "partition/0" || !isWrite(ctx) {
				return false
			}
			tries.Add(1)
			arrived <- struct{}{}
			<-proceed
			return failWith(ctx, code)
		})
		// The rest of this pipeline is still in the socket when its first write fails.
		late := dial(t, s).pipe("SET a v")
		<-arrived
		late.pipe("SET b v")
		close(proceed)
		late.expect(want, "-TRYAGAIN not applied...", "closed")
		dial(t, s).pipe("SET a v; PING; MSET b v a v").expect(want, "+PONG", "-TRYAGAIN not applied...", "closed")

		alone := dial(t, s)
		alone.pipe("SET a v").expect(want)
		alone.pipe("MSET b-next v a v").expect("-ERR partly applied: the keys of 1 of 2 partitions...")
		if st.expect(t, "partition/1 after 0/0: b-next"); tries.Load() != 4 {
			t.Errorf("4 writes that failed with %v were sent %d times", code, tries.Load())
		}
	}
}

func TestARestartIsWaitedForAndADeadPartitionFailsOnlyItsKeys(t *testing.T) {
	t.Parallel()
	var refusals atomic.Int64
	_, s := newStage(t, func(name string, ctx actor.Context) bool {
		_, probe := ctx.Message().(*messages.Await)
		return !probe && (name != "partition/0" || refusals.Add(1) <= 5) && failWith(ctx, messages.Code_CODE_UNAVAILABLE)
	})
	w := dial(t, s)
	w.pipe("SET a v").expect("+OK")
	w.pipe("GET b; GET a; GET b").expect("-TRYAGAIN...", "nil", "-TRYAGAIN...")
}

func TestTheFloorIsRebuiltFromEveryPartitionThatAnswers(t *testing.T) {
	t.Parallel()
	var back atomic.Bool
	st, s := newStage(t, func(name string, ctx actor.Context) bool {
		m, probe := ctx.Message().(*messages.Await)
		switch {
		case !probe:
		case name == "partition/0":
			ctx.Respond(&messages.AwaitReply{Id: m.Id, Session: &messages.Session{DependencyTime: 700, StableTime: 50}})
		case back.Load():
			ctx.Respond(&messages.AwaitReply{Id: m.Id, Session: &messages.Session{DependencyTime: 600, StableTime: 90}})
		default:
			failWith(ctx, messages.Code_CODE_UNAVAILABLE)
		}
		return probe
	})
	w := dial(t, s)
	eventually(t, "the living partition is served", func() bool { return w.pipe("GET a").reply() == "nil" })
	back.Store(true)
	eventually(t, "the other is heard", func() bool { return s.floor.stable.Load() == 90 })
	w.pipe("GET a").expect("nil")
	st.expect(t, "partition/0 after 700/50: get a", "partition/0 after 700/90: get a")
}

func TestARequestThatTimedOutKeepsItsBytes(t *testing.T) {
	held := make(chan *messages.Batch, 1)
	_, s := newStage(t, func(name string, ctx actor.Context) bool {
		if name != "partition/0" || !isWrite(ctx) {
			return false
		}
		held <- ctx.Message().(*messages.Batch)
		return true
	})
	w := dial(t, s).pipe("SET a-first one")
	batch := <-held
	s.sweeps.Add(int64(answerLimit / sweepInterval))
	w.expect("-ERR outcome unknown...")
	w.pipe("SET b-other two").expect("+OK")
	if change := batch.Changes[0]; string(change.Key) != "a-first" || string(change.Value) != "one" {
		t.Fatalf("the partition would now write %v", change)
	}
}
