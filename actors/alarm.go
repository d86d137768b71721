package actors

import (
	"time"

	"github.com/asynkron/protoactor-go/actor"
)

// alarm is a timer that belongs to one incarnation of an actor. It rings by
// sending itself to the actor, which so can tell it from a predecessor's.
type alarm struct {
	timer *time.Timer
	armed bool
}

// set arms the alarm, unless it is armed already.
func (a *alarm) set(ctx actor.Context, after time.Duration) {
	switch {
	case a.armed:
	case a.timer == nil:
		root, self := ctx.ActorSystem().Root, ctx.Self()
		a.timer = time.AfterFunc(after, func() { root.Send(self, a) })
	default:
		a.timer.Reset(after)
	}
	a.armed = true
}

// rang reports whether the received alarm is this one.
func (a *alarm) rang(received *alarm) bool {
	if received == a {
		a.armed = false
	}
	return received == a
}

func (a *alarm) stop() {
	if a.timer != nil {
		a.timer.Stop()
	}
}
