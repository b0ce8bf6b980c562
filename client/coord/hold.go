package coord

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/internal/pause"
)

// watchHoldAfter is how old a hold is when it starts to watch its own key. Most
// end sooner, and are spared the cost.
const watchHoldAfter = 100 * time.Millisecond

// Hold is a lock, a slot of a semaphore or the lead of an election, for as long as
// its holder has it. It renews itself until it is released or lost.
type Hold struct {
	place   *waiter
	ctx     context.Context // a child of the lease's
	cancel  context.CancelCauseFunc
	stopped chan struct{} // closed once watchKey has returned
}

func newHold(place *waiter) *Hold {
	h := &Hold{place: place, stopped: make(chan struct{})}
	h.ctx, h.cancel = context.WithCancelCause(place.lease.Context())
	go h.watchKey()
	return h
}

// Token returns the fencing token. It is larger than that of every earlier holder
// whom this one excludes. Send it with each request to an outside system, and have
// that refuse a token below the largest that it has seen.
func (h *Hold) Token() int64 { return h.place.token }

// Guard returns a condition that holds until the hold ends on the server. A
// transaction with it cannot take effect once the next holder is admitted.
func (h *Hold) Guard() client.Condition { return h.place.guard() }

// Key returns the holder's key in the queue. It exists for as long as Guard holds.
func (h *Hold) Key() string { return h.place.key }

// Context returns a context that is cancelled before the hold can expire on the
// server, and soon after somebody deletes its key or revokes its lease. Its
// [context.Cause] then matches [client.ErrLeaseLost]; after a release it is
// [context.Canceled].
//
// A process can pause just after it has checked the context. Only Guard or Token
// is proof against that.
func (h *Hold) Context() context.Context { return holdContext{h.ctx, h.place.lease} }

// Release cancels the hold's context, and then admits the next in line. If the hold
// was known to be lost already, the error matches [client.ErrLeaseLost]. After any
// other error, the hold expires by itself. Release can be called again.
func (h *Hold) Release(ctx context.Context) error {
	return h.end(func() error { return h.place.lease.Revoke(ctx) })
}

// Close is [Hold.Release] with a deadline of five seconds. It suits a defer, where
// the caller's context may have ended.
func (h *Hold) Close() error { return h.end(h.place.lease.Close) }

func (h *Hold) end(revoke func() error) error {
	lost := context.Cause(h.Context())
	h.cancel(nil)
	err := revoke()
	<-h.stopped
	if errors.Is(lost, client.ErrLeaseLost) {
		err = lost
	}
	if err != nil {
		return fmt.Errorf("%s: %w", h.place.title, err)
	}
	return nil
}

// watchKey ends the hold if its key goes. Renewals would not tell, since a lease
// outlives the deletion of its keys.
func (h *Hold) watchKey() {
	defer close(h.stopped)
	if !pause.For(h.ctx, watchHoldAfter) {
		return
	}
	for w := h.place; ; {
		err := awaitChange(h.ctx, w.client, client.Key(w.key), w.seen)
		if err == nil {
			err = w.look(h.ctx)
		}
		if errors.Is(err, errKeyGone) {
			h.cancel(err)
		}
		if err != nil && !isOutage(h.ctx, err) {
			return
		}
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
