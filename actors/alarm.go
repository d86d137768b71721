package actors

import (
	"time"

	"github.com/asynkron/protoactor-go/actor"
)

// alarm is a timer that belongs to one incarnation of an actor. It rings by
// sending itself to the actor, which so can tell it from a predecessor's.
type alarm struct {
	timer   *time.Timer
	armed   bool
	stopped chan struct{}
}

// set arms the alarm, unless it is armed already.
func (a *alarm) set(ctx actor.Context, after time.Duration) {
	switch {
	case a.armed:
	case a.timer == nil:
		a.timer, a.stopped = time.NewTimer(after), make(chan struct{})
		go a.ring(ctx.ActorSystem().Root, ctx.Self())
	default:
		a.timer.Reset(after)
	}
	a.armed = true
}

// ring keeps one goroutine, whose stack has room for the actors that it runs.
// Growing a new one at each tick would be most of an idle node's work.
func (a *alarm) ring(root *actor.RootContext, to *actor.PID) {
	for {
		select {
		case <-a.timer.C:
			root.Send(to, a)
		case <-a.stopped:
			return
		}
	}
}

// rang reports whether the received alarm is this one.
func (a *alarm) rang(received *alarm) bool {
	if received == a {
		a.armed = false
	}
	return received == a
}

// stop is the alarm's last call.
func (a *alarm) stop() {
	if a.timer != nil {
		a.timer.Stop()
		close(a.stopped)
	}
}
