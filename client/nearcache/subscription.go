package nearcache

import (
	"context"
	"sync/atomic"

	"github.com/quorate-kv/quorate/client/internal/affinity"
)

// subscription is an unbroken time in which the cache hears of every change to its lines: one
// registration, or one watch.
type subscription struct {
	cache int64                   // the registration's id
	ends  atomic.Pointer[instant] // no hits from then on, unless it is extended
	pin   affinity.Pin            // no hits either once the client has left its cluster
}

func newSubscription(cache int64, ends instant) *subscription {
	s := &subscription{cache: cache}
	s.extend(ends)
	return s
}

func (s *subscription) extend(ends instant) { s.ends.Store(&ends) }

func (s *subscription) pins() affinity.Pins { return affinity.Pins{}.With(&s.pin) }

// within returns a context that ends with ctx, or when the client leaves the subscription's cluster.
func (s *subscription) within(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	stop := s.pin.AfterStale(cancel)
	return ctx, func() {
		stop()
		cancel()
	}
}
