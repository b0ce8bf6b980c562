// Package pause has the waits between one try and the next.
package pause

import (
	"context"
	"math/rand/v2"
	"time"
)

// For waits for d or until ctx ends, and reports whether ctx has outlasted the wait.
func For(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// Backoff returns a random pause from the upper half of base, doubled n times, or of limit.
func Backoff(base time.Duration, n int, limit time.Duration) time.Duration {
	d := min(base<<min(n, 16), limit)
	return d - rand.N(d/2)
}
