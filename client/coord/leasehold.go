package coord

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/internal/recipe"
)

const (
	// closeTimeout bounds a release that has no context.
	closeTimeout = 5 * time.Second
	// retryPause is the time between tries at what a recipe does in the background.
	retryPause = 250 * time.Millisecond
)

var errSessionClosed = fmt.Errorf("%w: the session is closed", client.ErrLeaseLost)

// leasehold is the lease under which a caller keeps one key. Nothing of the caller's is left once it
// has been released: a lease of its own is revoked, and in a session's the key is deleted.
type leasehold struct {
	lease  *client.Lease
	shared bool
	store  store
}

func (o options) leasehold(ctx context.Context, s store) (leasehold, error) {
	if o.session != nil && o.session.client != s.client {
		return leasehold{}, fmt.Errorf("%w: the session is another client's; make it with the recipe's own", client.ErrInvalidRequest)
	}
	if o.session != nil {
		l := leasehold{o.session.lease, true, s.under(o.session.lease)}
		return l, l.lost()
	}
	lease, err := s.client.NewLease(ctx, o.ttl)
	if err != nil {
		return leasehold{}, err
	}
	return leasehold{lease, false, s.under(lease)}, nil
}

// lost returns why the lease can no longer be relied on, or nil.
func (l leasehold) lost() error {
	leased := l.lease.Context()
	if leased.Err() == nil {
		return nil
	}
	if cause := context.Cause(leased); errors.Is(cause, client.ErrLeaseLost) {
		return cause
	}
	return errSessionClosed
}

// within returns a context that also ends with the lease.
func (l leasehold) within(ctx context.Context) (_ context.Context, cancel func()) {
	ctx, end := context.WithCancel(ctx)
	stop := context.AfterFunc(l.lease.Context(), end)
	return ctx, func() { stop(); end() }
}

// create makes the write that creates the key, which returns nil if it did not. If ctx ends first,
// the key must not stay. Releasing a lease of the caller's own sees to that, but a session's lasts.
// So there the write goes on until its outcome is known, and is then undone.
func (l leasehold) create(ctx context.Context, write func(context.Context) (*recipe.Hold, error)) error {
	if !l.shared {
		_, err := write(ctx)
		return err
	}
	if ctx.Err() != nil {
		return ended(ctx)
	}
	outcome := make(chan error)
	go func() {
		hold, err := write(l.lease.Context())
		if errors.Is(err, client.ErrOutcomeUnknown) && l.lost() == nil {
			_ = l.lease.Close() // nothing else can make sure; if this fails too, it expires
		}
		select {
		case outcome <- err:
		case <-ctx.Done():
			if hold != nil {
				l.keepDeleting(*hold)
			}
		}
	}()
	select {
	case err := <-outcome:
		return err
	case <-ctx.Done():
		return ended(ctx)
	}
}

// release gives up the key, which may be nil if none is known. If it fails, the key goes later.
func (l leasehold) release(ctx context.Context, key *recipe.Hold) error {
	switch {
	case !l.shared:
		return l.lease.Revoke(ctx)
	case key == nil || l.lost() != nil:
		return nil //nolint:nilerr // the key has gone with the lease
	}
	err := l.delete(ctx, *key)
	if err != nil {
		go l.keepDeleting(*key)
	}
	return err
}

// close is release within five seconds.
func (l leasehold) close(key *recipe.Hold) error {
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	return l.release(ctx, key)
}

func (l leasehold) delete(ctx context.Context, key recipe.Hold) error {
	if _, err := key.End(ctx, l.store); !errors.Is(err, recipe.ErrGone) {
		return err
	}
	return nil
}

// keepDeleting tries for as long as the lease lasts.
func (l leasehold) keepDeleting(key recipe.Hold) {
	for leased := l.lease.Context(); l.delete(leased, key) != nil; {
		if !notify.Sleep(leased, retryPause, nil) {
			return
		}
	}
}

// guard returns the condition that a key under the lease exists.
func (l leasehold) guard(key string, token int64) client.Condition {
	return hooks.PinCondition(client.CreateVersionCond(key, client.Equal, token), l.store.pin)
}
