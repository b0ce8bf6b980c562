package logqueue

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
)

const (
	// maxQueuedBytes holds about two thousand lines.
	maxQueuedBytes = 1 << 20

	// What a line and an attribute take in memory beyond their text.
	lineOverheadBytes, attrOverheadBytes = 384, 40
)

// line is a record on its way to the output.
type line struct {
	ctx    context.Context
	output func() slog.Handler
	record slog.Record
	bytes  int
}

// queue holds the lines that the output has yet to take.
type queue struct {
	output   slog.Handler
	dropped  atomic.Uint64
	reported uint64 // how many of those the output has been told of; only drain uses it

	mu      sync.Mutex // never held during a write
	lines   []line
	bytes   int           // of lines, and of the batch that drain has taken
	drained chan struct{} // closed when drain returns; nil while it does not run
}

func (q *queue) push(l line) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.bytes+l.bytes > maxQueuedBytes {
		q.dropped.Add(1)
		return
	}
	q.lines, q.bytes = append(q.lines, l), q.bytes+l.bytes
	if q.drained == nil {
		q.drained = make(chan struct{})
		go q.drain()
	}
}

func (q *queue) drain() {
	for batch := q.next(nil); batch != nil; batch = q.next(batch) {
		for _, l := range batch {
			if l.output().Handle(l.ctx, l.record) != nil {
				q.dropped.Add(1)
			}
		}
		q.reportDrops()
	}
}

// next frees the room of a batch that is written, and takes the lines that wait. If there
// are none, drain must return.
func (q *queue) next(written []line) (batch []line) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, l := range written {
		q.bytes -= l.bytes
	}
	if batch, q.lines = q.lines, nil; batch == nil {
		close(q.drained)
		q.drained = nil
	}
	return batch
}

// reportDrops says how many lines are missing. If that fails too, a later batch tries again.
func (q *queue) reportDrops() {
	ctx, dropped := context.Background(), q.dropped.Load()
	if dropped == q.reported || !q.output.Enabled(ctx, slog.LevelError) {
		return
	}
	report := slog.NewRecord(time.Now(), slog.LevelError, "dropped log lines that the output did not take", 0)
	report.AddAttrs(slog.Uint64("lines", dropped-q.reported))
	if q.output.Handle(ctx, report) == nil {
		q.reported = dropped
	}
}

func (q *queue) flush(limit time.Duration) {
	q.mu.Lock()
	drained := q.drained
	q.mu.Unlock()
	if drained != nil {
		notify.Sleep(context.Background(), limit, drained)
	}
}
