package remote

import (
	"context"
	"fmt"
	"time"
)

// IdleTimer is --timeout for a stream: it bounds each wait for the cluster, not the whole.
type IdleTimer struct {
	limit  time.Duration
	timer  *time.Timer
	cancel context.CancelCauseFunc
}

// WithIdleTimeout returns a context that ends when a wait outlasts limit. The first wait
// starts now. The caller must stop the timer.
func WithIdleTimeout(ctx context.Context, limit time.Duration) (context.Context, IdleTimer) {
	ctx, cancel := context.WithCancelCause(ctx)
	timer := time.AfterFunc(limit, func() { cancel(fmt.Errorf("no answer within %v", limit)) })
	return ctx, IdleTimer{limit: limit, timer: timer, cancel: cancel}
}

// Pause ends the wait under way.
func (t IdleTimer) Pause() { t.timer.Stop() }

// Restart starts another wait.
func (t IdleTimer) Restart() { t.timer.Reset(t.limit) }

// Stop ends the wait under way, and the context.
func (t IdleTimer) Stop() {
	t.Pause()
	t.cancel(nil)
}
