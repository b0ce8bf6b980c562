package server

import (
	"cmp"
	"log/slog"
	"time"

	"github.com/quorate-kv/quorate/internal/logqueue"
)

// logFlushLimit is how long a node that stops waits for its last log lines.
const logFlushLimit = time.Second

// output is a node's log output, behind a queue.
type output struct {
	*logqueue.Handler
	shared bool // the caller made the queue, and flushes it
}

// newOutput adds no second queue to a logger that has one, whose drops the node would not count.
func newOutput(logger *slog.Logger) output {
	handler := cmp.Or(logger, slog.Default()).Handler()
	if queued, ok := handler.(*logqueue.Handler); ok {
		return output{Handler: queued, shared: true}
	}
	return output{Handler: logqueue.New(handler)}
}

func (o output) close() {
	if !o.shared {
		o.Flush(logFlushLimit)
	}
}
