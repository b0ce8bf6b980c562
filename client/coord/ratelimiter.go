package coord

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/internal/invalid"
	"github.com/quorate-kv/quorate/client/internal/pause"
)

// RateLimiter gives out a limited number of permits in each window. A window opens
// with its first permit and closes on cluster time, so no caller's clock matters.
// Windows never overlap, but the end of one and the start of the next can together
// give out twice the limit in a short time.
type RateLimiter struct {
	client *client.Client
	key    string // counts the permits of the open window, and expires with it
	limit  int64
	window time.Duration
	err    error // what is wrong with the arguments; every call reports it
}

// Decision is a rate limiter's answer.
type Decision struct {
	Allowed bool
	// Remaining is how many permits the window has left.
	Remaining int64
	// ResetIn is the time until the window has closed.
	ResetIn time.Duration
}

// NewRateLimiter returns the rate limiter with a name, which allows limit permits
// in each window.
func NewRateLimiter(c *client.Client, name string, limit int64, window time.Duration) *RateLimiter {
	escaped, err := escape(name)
	if limit < 1 || window < time.Millisecond {
		err = invalid.Errorf("rate limiter %q allows %d in %v; give a limit of 1 or more and a window of 1ms or more", name, limit, window)
	}
	return &RateLimiter{client: c, key: rateRoot + escaped, limit: limit, window: window, err: err}
}

// Allow takes n permits, or none if the window has fewer left, in one round trip.
// After an error nothing is allowed, though [client.ErrOutcomeUnknown] may have
// used the permits up.
func (l *RateLimiter) Allow(ctx context.Context, n int64) (Decision, error) {
	if l.err != nil {
		return Decision{}, l.err
	}
	if n < 1 || n > l.limit {
		return Decision{}, invalid.Errorf("%d permits can never be allowed; ask for 1 to %d", n, l.limit)
	}
	res, err := l.client.AddWith(ctx, client.AddRequest{Key: l.key, Delta: n, Max: &l.limit, TTL: l.window}, linearizable)
	window := res.Entry
	if full, ok := errors.AsType[*client.OutOfBoundsError](err); ok {
		window = full.Current.Entry
	} else if err != nil {
		return Decision{}, err
	}
	used, _ := strconv.ParseInt(string(window.Value), 10, 64) // the cluster has just read it as a number
	// The time left comes rounded down.
	return Decision{Allowed: err == nil, Remaining: max(l.limit-used, 0), ResetIn: window.TTLLeft + time.Millisecond}, nil
}

// Wait takes n permits, from the first window that has them. Waiters are not
// served in order.
func (l *RateLimiter) Wait(ctx context.Context, n int64) error {
	for {
		decision, err := l.Allow(ctx, n)
		if err != nil || decision.Allowed {
			return err
		}
		if !pause.For(ctx, decision.ResetIn) {
			return fmt.Errorf("%w: %w", client.ErrUnavailable, ctx.Err())
		}
	}
}
