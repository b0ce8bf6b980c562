package client

import (
	"context"
	"sync"
	"time"
)

// background owns the goroutines that a client runs beside its callers'.
type background struct {
	ctx    context.Context // ends with stop
	cancel context.CancelFunc

	mu         sync.Mutex // orders the start of a goroutine and stop
	goroutines sync.WaitGroup
}

func newBackground() *background {
	ctx, cancel := context.WithCancel(context.Background())
	return &background{ctx: ctx, cancel: cancel}
}

// spawn runs f in a goroutine, and reports true, unless stop has been called.
func (b *background) spawn(f func()) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.ctx.Err() != nil {
		return false
	}
	b.goroutines.Go(f)
	return true
}

// sleep waits for d, or until ctx ends or stop is called.
func (b *background) sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	case <-b.ctx.Done():
	}
}

// stop tells the goroutines to return, and lets no more start.
func (b *background) stop() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.cancel()
}

func (b *background) wait() { b.goroutines.Wait() }
