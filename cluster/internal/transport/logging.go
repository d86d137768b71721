package transport

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/asynkron/protoactor-go/actor"
)

func newSystem(log *slog.Logger) *actor.ActorSystem {
	return actor.NewActorSystem(
		actor.WithLoggerFactory(func(*actor.ActorSystem) *slog.Logger { return slog.New(libraryHandler{log.Handler()}) }),
		// The throttle's goroutine outlives the system by this long.
		actor.WithDeadLetterThrottleInterval(100*time.Millisecond),
	)
}

// libraryHandler turns Proto.Actor's chatter into debug lines, and replaces the
// messages that it logs, which hold users' values, by their types.
type libraryHandler struct{ next slog.Handler }

func quieter(level slog.Level) slog.Level {
	if level < slog.LevelWarn {
		return slog.LevelDebug
	}
	return level
}

func withoutPayload(attr slog.Attr) slog.Attr {
	if kind := attr.Value.Kind(); kind != slog.KindAny && kind != slog.KindLogValuer && attr.Key != "message" {
		return attr
	}
	switch value := attr.Value.Any().(type) {
	case *actor.PID:
		return slog.String(attr.Key, value.GetId())
	case error:
		return attr
	default:
		return slog.String(attr.Key, fmt.Sprintf("%T", value))
	}
}

func (h libraryHandler) Enabled(ctx context.Context, level slog.Level) bool {
	return h.next.Enabled(ctx, quieter(level))
}

func (h libraryHandler) Handle(ctx context.Context, record slog.Record) error {
	clean := slog.NewRecord(record.Time, quieter(record.Level), record.Message, record.PC)
	record.Attrs(func(attr slog.Attr) bool {
		clean.AddAttrs(withoutPayload(attr))
		return true
	})
	return h.next.Handle(ctx, clean)
}

func (h libraryHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	clean := make([]slog.Attr, len(attrs))
	for i, attr := range attrs {
		clean[i] = withoutPayload(attr)
	}
	return libraryHandler{h.next.WithAttrs(clean)}
}

func (h libraryHandler) WithGroup(name string) slog.Handler {
	return libraryHandler{h.next.WithGroup(name)}
}

// noticeInterval keeps a flood of bad frames from filling the disk with logs.
const noticeInterval = 10 * time.Second

// notices logs each kind of event at most once an interval, and counts the rest.
// Kinds are constants, so the network cannot grow the map.
type notices struct {
	log   *slog.Logger
	mu    sync.Mutex
	kinds map[string]noticeState
}

type noticeState struct {
	logged  time.Time
	skipped int
}

func (n *notices) warn(kind string, attrs ...slog.Attr) { n.at(slog.LevelWarn, kind, attrs...) }

func (n *notices) at(level slog.Level, kind string, attrs ...slog.Attr) {
	n.mu.Lock()
	if n.kinds == nil {
		n.kinds = map[string]noticeState{}
	}
	state := n.kinds[kind]
	if time.Since(state.logged) < noticeInterval {
		state.skipped++
		n.kinds[kind] = state
		n.mu.Unlock()
		return
	}
	n.kinds[kind] = noticeState{logged: time.Now()}
	n.mu.Unlock()
	if state.skipped > 0 {
		attrs = append(attrs, slog.Int("earlier", state.skipped))
	}
	n.log.LogAttrs(context.Background(), level, kind, attrs...)
}

// clip shortens text from the network for an error or a log line.
func clip(text string) string { return fmt.Sprintf("%.120q", text) }
