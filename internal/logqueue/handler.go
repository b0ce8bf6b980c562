package logqueue

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"
)

// Handler is a [slog.Handler] that never waits. Those derived from it share its queue.
type Handler struct {
	queue *queue
	// output is called only by the queue's goroutine, since deriving a handler may block too.
	output func() slog.Handler
}

// New returns a handler that queues lines for output. Of output's methods only Enabled
// is called by those who log.
func New(output slog.Handler) *Handler {
	return &Handler{queue: &queue{output: output}, output: func() slog.Handler { return output }}
}

// Enabled reports whether the output takes lines of a level.
func (h *Handler) Enabled(ctx context.Context, level slog.Level) bool {
	return h.queue.output.Enabled(ctx, level)
}

// Handle queues a line, or drops it.
func (h *Handler) Handle(ctx context.Context, record slog.Record) error {
	l := line{
		ctx: context.WithoutCancel(ctx), output: h.output,
		record: slog.NewRecord(record.Time, record.Level, record.Message, record.PC),
		bytes:  lineOverheadBytes + len(record.Message),
	}
	for attr := range record.Attrs {
		attr, bytes := freeze(attr)
		l.record.AddAttrs(attr)
		l.bytes += bytes
	}
	h.queue.push(l)
	return nil
}

// WithAttrs returns a handler whose lines have attrs.
func (h *Handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	attrs, _ = freezeAll(attrs)
	return &Handler{h.queue, sync.OnceValue(func() slog.Handler { return h.output().WithAttrs(attrs) })}
}

// WithGroup returns a handler whose attributes are in a group.
func (h *Handler) WithGroup(name string) slog.Handler {
	return &Handler{h.queue, sync.OnceValue(func() slog.Handler { return h.output().WithGroup(name) })}
}

// Flush waits until no line is left, or for at most limit.
func (h *Handler) Flush(limit time.Duration) { h.queue.flush(limit) }

// Dropped returns how many lines have been lost.
func (h *Handler) Dropped() uint64 { return h.queue.dropped.Load() }

// freeze returns an attribute that no longer refers to anything that its owner may change
// before the line is written, and about how much memory it takes.
func freeze(attr slog.Attr) (frozen slog.Attr, bytes int) {
	switch attr.Value = attr.Value.Resolve(); attr.Value.Kind() {
	case slog.KindString:
		bytes = len(attr.Value.String())
	case slog.KindGroup:
		var members []slog.Attr
		members, bytes = freezeAll(attr.Value.Group())
		attr.Value = slog.GroupValue(members...)
	case slog.KindAny:
		text := fmt.Sprintf("%+v", attr.Value.Any())
		bytes = len(text)
		switch value := attr.Value.Any().(type) {
		case []string:
			attr.Value = slog.AnyValue(slices.Clone(value))
		case nil, error: // these do not change, and a handler may look inside an error
		default:
			attr.Value = slog.StringValue(text)
		}
	}
	return attr, attrOverheadBytes + len(attr.Key) + bytes
}

func freezeAll(attrs []slog.Attr) (frozen []slog.Attr, bytes int) {
	for _, attr := range attrs {
		attr, size := freeze(attr)
		frozen, bytes = append(frozen, attr), bytes+size
	}
	return frozen, bytes
}
