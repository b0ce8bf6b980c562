package client

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/client/internal/affinity"
)

const (
	// renewalsPerTTL leaves most of a TTL for riding out an election.
	renewalsPerTTL = 4
	// maxGrants bounds the tries at a grant that comes back with most of its TTL left.
	maxGrants = 5
	// revokeTimeout bounds Lease.Close.
	revokeTimeout = 5 * time.Second
)

// Lease is a lease that renews itself until it is closed or lost.
type Lease struct {
	client *Client
	id     LeaseID
	pin    *affinity.Pin
	ttl    time.Duration
	ctx    context.Context
	cancel context.CancelCauseFunc
	// renewed is when the last grant or renewal that succeeded was first sent.
	// The server counts the TTL from then or later.
	renewed atomic.Pointer[time.Time]
	stopped chan struct{} // closed once renewing has stopped
}

// NewLease grants a lease and keeps renewing it. The lease outlives ctx. To last
// through the failure of a node, it needs a TTL of several seconds.
func (c *Client) NewLease(ctx context.Context, ttl time.Duration) (*Lease, error) {
	// A grant that waited out an election may be half spent. It is left to expire.
	for range maxGrants {
		sent, pin := time.Now(), new(affinity.Pin)
		granted, err := c.GrantLease(ctx, ttl, WithConsistency(Quorum), withPin(pin))
		if err != nil {
			return nil, err
		}
		if time.Since(sent) > ttl/2 {
			continue
		}
		l := &Lease{client: c, id: granted.ID, pin: pin, ttl: ttl, stopped: make(chan struct{})}
		l.ctx, l.cancel = context.WithCancelCause(context.Background())
		l.renewed.Store(&sent)
		if !c.invoker.Go(l.keepAlive) {
			return nil, fmt.Errorf("%w: %w", ErrUnavailable, ErrClosed)
		}
		return l, nil
	}
	return nil, fmt.Errorf("%w: the cluster answers too slowly to keep a lease of %v; use a longer TTL", ErrUnavailable, ttl)
}

// ID returns the lease's id.
func (l *Lease) ID() LeaseID { return l.id }

// TTL returns the length of the lease's countdown.
func (l *Lease) TTL() time.Duration { return l.ttl }

// Expiry returns the earliest moment at which the lease can expire on the server.
// Each renewal moves it on.
func (l *Lease) Expiry() time.Time { return l.renewed.Load().Add(l.ttl) }

// Context returns a context that is cancelled before the lease can expire on the
// server, at the next renewal if somebody revokes it or the client's token, and as
// soon as the client meets another cluster. Its [context.Cause] then matches
// [ErrLeaseLost]; after Close it is [context.Canceled].
//
// A process can pause just after it has checked the context. Only a condition on
// the write itself, or a fencing token, is proof against that.
func (l *Lease) Context() context.Context { return leaseContext{l.ctx, l} }

// Revoke cancels the lease's context, and then ends the lease and deletes its
// keys. A lease that has ended already is no error. If Revoke fails, the lease
// expires by itself.
func (l *Lease) Revoke(ctx context.Context) error {
	l.cancel(nil)
	<-l.stopped
	_, err := l.client.RevokeLease(ctx, l.id, WithConsistency(Quorum), withPin(l.pin))
	if errors.Is(err, ErrLeaseNotFound) {
		return nil
	}
	return err
}

// Close is [Lease.Revoke] with a deadline of five seconds.
func (l *Lease) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), revokeTimeout)
	defer cancel()
	return l.Revoke(ctx)
}

// safeFor returns how much longer the lease can be relied on. The margin, a tenth
// of the TTL or more for a short one, covers a late timer and clocks that drift.
func (l *Lease) safeFor() time.Duration {
	margin := max(l.ttl/10, min(l.ttl/4, 250*time.Millisecond))
	return l.ttl - margin - time.Since(*l.renewed.Load())
}

// loseIfUnsafe ends a lease that can no longer be relied on.
func (l *Lease) loseIfUnsafe() {
	switch {
	case l.ctx.Err() != nil:
	case l.pin.Stale():
		l.lose(affinity.ErrOtherCluster)
	case l.safeFor() <= 0:
		l.lose(fmt.Errorf("the cluster did not renew it within its TTL of %v", l.ttl))
	}
}

func (l *Lease) lose(cause error) {
	l.cancel(fmt.Errorf("%w: %w", ErrLeaseLost, cause))
}

func (l *Lease) keepAlive() {
	defer close(l.stopped)
	overdue := time.AfterFunc(l.safeFor(), l.loseIfUnsafe)
	defer overdue.Stop()
	defer l.pin.AfterStale(l.loseIfUnsafe)()

	for sent := *l.renewed.Load(); l.ctx.Err() == nil; {
		l.client.sleep(l.ctx, l.ttl/renewalsPerTTL-time.Since(sent))
		sent = time.Now()
		switch _, err := l.client.RenewLease(l.ctx, l.id, WithConsistency(Quorum), withPin(l.pin)); {
		case err == nil:
			l.renewed.Store(new(sent))
			overdue.Reset(l.safeFor())
		case errors.Is(err, ErrLeaseNotFound), errors.Is(err, ErrDenied):
			l.lose(err)
		case errors.Is(err, ErrClosed):
			l.lose(ErrClosed)
		}
	}
}

// leaseContext looks at the clock when asked, because a process that wakes from a
// pause may ask before its timers have fired.
type leaseContext struct {
	context.Context
	lease *Lease
}

func (c leaseContext) Err() error {
	c.lease.loseIfUnsafe()
	return c.Context.Err()
}
