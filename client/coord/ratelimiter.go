package coord

import (
	"context"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/internal/recipe"
)

// RateLimiter gives out permits by cluster time, so no caller's clock matters. It counts them in
// fixed windows, or is a token bucket.
type RateLimiter struct {
	store   store
	limiter recipe.Limiter
	err     error // what is wrong with the arguments; every call reports it
}

// Decision is a rate limiter's answer.
type Decision struct {
	Allowed bool
	// Remaining is how many permits are left.
	Remaining int64
	// ResetIn is the time until the window has closed. For a token bucket, it is the time until
	// that has the permits which it refused, or else until it is full.
	ResetIn time.Duration
}

// NewRateLimiter returns the rate limiter with a name, which allows limit permits in each window.
// A window opens with its first permit. Windows never overlap, but the end of one and the start of
// the next can together give out twice the limit in a short time.
func NewRateLimiter(c *client.Client, name string, limit int64, window time.Duration) *RateLimiter {
	limiter, err := recipe.NewWindow(name, limit, window)
	return &RateLimiter{store{client: c}, limiter, refused(err)}
}

// NewTokenBucket returns the token bucket with a name, which holds up to burst permits, and gains
// rate of them evenly over each period. In no span of time does it give out more than burst and
// what it gains meanwhile. It starts full.
func NewTokenBucket(c *client.Client, name string, rate int64, period time.Duration, burst int64) *RateLimiter {
	limiter, err := recipe.NewBucket(name, rate, period, burst)
	return &RateLimiter{store{client: c}, limiter, refused(err)}
}

// Allow takes n permits, or none if fewer are left. That takes one write, or two for a token
// bucket, however many callers contend. After an error nothing is allowed, though
// [client.ErrOutcomeUnknown] may have used the permits up.
func (l *RateLimiter) Allow(ctx context.Context, n int64) (Decision, error) {
	if l.err != nil {
		return Decision{}, l.err
	}
	decision, err := l.limiter.Allow(ctx, l.store, n)
	return Decision(decision), refused(err)
}

// Wait takes n permits, as soon as there are so many. Waiters are not served in order.
func (l *RateLimiter) Wait(ctx context.Context, n int64) error {
	for {
		decision, err := l.Allow(ctx, n)
		if err != nil || decision.Allowed {
			return err
		}
		if !notify.Sleep(ctx, decision.ResetIn, nil) {
			return ended(ctx)
		}
	}
}
