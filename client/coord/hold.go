package coord

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/internal/affinity"
	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/internal/recipe"
)

// watchHoldAfter is how old a hold is when it starts to watch its own key. Most
// end sooner, and never pay the cost.
const watchHoldAfter = 100 * time.Millisecond

// Hold is a lock, a slot of a semaphore or the lead of an election, for as long as
// its holder has it. It renews itself until it is released or lost.
type Hold struct {
	title   string
	under   leasehold
	key     recipe.Hold
	ctx     context.Context // a child of the lease's
	cancel  context.CancelCauseFunc
	stopped chan struct{} // closed once watchKey has returned

	forgotten atomic.Bool
}

func newHold(title string, under leasehold, key recipe.Hold) *Hold {
	h := &Hold{title: title, under: under, key: key, stopped: make(chan struct{})}
	h.ctx, h.cancel = context.WithCancelCause(under.lease.Context())
	go h.watchKey()
	return h
}

// Token returns the fencing token. It is larger than that of every earlier holder
// whom this one excludes. Send it with each request to an outside system, and have
// that refuse a token below the largest that it has seen.
func (h *Hold) Token() int64 { return h.key.Token }

// Guard returns a condition that holds until the hold ends on the server. A
// transaction with it cannot take effect once the next holder is admitted, nor in
// another cluster.
func (h *Hold) Guard() client.Condition { return h.under.guard(h.key.Key, h.key.Token) }

// Key returns the holder's key in the queue. It exists for as long as Guard holds.
func (h *Hold) Key() string { return h.key.Key }

// Expiry returns the earliest moment at which the hold can expire on the server.
// Each renewal moves it on.
func (h *Hold) Expiry() time.Time { return h.under.lease.Expiry() }

// Context returns a context that is cancelled before the hold can expire on the
// server, and soon after somebody deletes its key or revokes its lease or token,
// or another cluster takes the place of its own. Its [context.Cause] then matches
// [client.ErrLeaseLost]; after a release it is [context.Canceled].
//
// A process can pause just after it has checked the context. Only Guard or Token
// is proof against that.
func (h *Hold) Context() context.Context { return holdContext{h.ctx, h.under.lease} }

// Release cancels the hold's context, and then admits the next in line. If the hold
// was known to be lost already, the error matches [client.ErrLeaseLost]. After any
// other error, the hold expires by itself, or its [Session] goes on releasing it.
// Release can be called again.
func (h *Hold) Release(ctx context.Context) error {
	return h.end(func() error { return h.under.release(ctx, &h.key) })
}

// Close is [Hold.Release] with a deadline of five seconds. It suits a defer, where
// the caller's context may have ended.
func (h *Hold) Close() error { return h.end(func() error { return h.under.close(&h.key) }) }

// forget ends a hold whose key its holder has deleted. There is then nothing left to release.
func (h *Hold) forget(ctx context.Context) {
	h.forgotten.Store(true)
	h.cancel(nil)
	<-h.stopped
	_ = h.under.release(ctx, nil) // a lease without keys may as well expire
}

func (h *Hold) end(revoke func() error) error {
	if h.forgotten.Load() {
		return nil
	}
	lost := context.Cause(h.Context())
	h.cancel(nil)
	err := revoke()
	<-h.stopped
	if lost == nil && h.under.store.pin.Stale() { // which only the release has found out
		lost = fmt.Errorf("%w: %w", client.ErrLeaseLost, affinity.ErrOtherCluster)
	}
	if errors.Is(lost, client.ErrLeaseLost) {
		err = lost
	}
	if err != nil {
		return fmt.Errorf("%s: %w", h.title, err)
	}
	return nil
}

// within returns a context that has the values of ctx, and ends with it or with the hold.
func (h *Hold) within(ctx context.Context) (_ context.Context, stop func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	unhook := context.AfterFunc(h.ctx, func() { cancel(context.Cause(h.ctx)) })
	return holdContext{ctx, h.under.lease}, func() { unhook(); cancel(nil) }
}

// lostBy reports whether the hold had been lost when work under it ended with err. A guard can fail
// before the context has heard.
func (h *Hold) lostBy(err error) bool {
	unmet, ok := errors.AsType[*client.ConditionNotMetError](err)
	return ok && unmet.Key == h.key.Key || h.Context().Err() != nil && errors.Is(context.Cause(h.ctx), client.ErrLeaseLost)
}

// watchKey ends the hold if its key goes, or can no longer be watched. Renewals would
// not tell, since a lease outlives the deletion of its keys.
func (h *Hold) watchKey() {
	defer close(h.stopped)
	if !notify.Sleep(h.ctx, watchHoldAfter, nil) {
		return
	}
	for key := h.key; ; {
		err := key.AwaitEnd(h.ctx, h.under.store)
		if isOutage(h.ctx, err) {
			continue
		}
		if h.under.lost() != nil {
			return // the hold ends with the lease's own cause
		}
		if !errors.Is(err, client.ErrLeaseLost) {
			err = fmt.Errorf("%w: %w", client.ErrLeaseLost, err)
		}
		h.cancel(err)
		return
	}
}

// holdContext has the lease look at the clock when asked, which a plain child of
// the lease's context would not.
type holdContext struct {
	context.Context
	lease *client.Lease
}

func (c holdContext) Err() error {
	if c.lease.Context().Err() != nil {
		<-c.Done() // the cancellation is on its way from parent to child
	}
	return c.Context.Err()
}
