package invoke

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/internal/retry"
)

const (
	// maxCallsInFlight bounds a client's batched calls under way. Further callers wait.
	maxCallsInFlight = 4096
	// countedCalls is how many of those are only counted, which is cheaper than a channel. One that
	// ends just as a caller begins to wait can be missed, so they are a small share.
	countedCalls = 512
	// maxReservedCalls is how many more there may be that renew or revoke leases.
	maxReservedCalls = 256
)

// slots bounds the calls under way.
type slots struct {
	counted  atomic.Int32
	handover chan struct{} // passes a counted slot to a caller that waits
	general  chan struct{} // holds one value for each further call
	reserved chan struct{} // the same for renewals and revocations that found no other slot
}

// slot is a place in a channel of slots, or nil for one that is counted.
type slot chan struct{}

func newSlots() *slots {
	return &slots{
		handover: make(chan struct{}),
		general:  make(chan struct{}, maxCallsInFlight-countedCalls),
		reserved: make(chan struct{}, maxReservedCalls),
	}
}

// acquire waits until a call may be sent, and reports false if its time runs out first. An urgent call
// may take a reserved slot, so that no lease is lost because its client's other calls are being slowed.
func (s *slots) acquire(ctx context.Context, urgent bool) (_ slot, ok bool) {
	for n := s.counted.Load(); n < countedCalls; n = s.counted.Load() {
		if s.counted.CompareAndSwap(n, n+1) {
			return nil, true
		}
	}
	select {
	case s.general <- struct{}{}: // which needs no timer
		return s.general, true
	default:
	}
	var reserved chan struct{}
	if urgent {
		reserved = s.reserved
	}
	select {
	case s.general <- struct{}{}:
		return s.general, true
	case <-s.handover:
		return nil, true
	case reserved <- struct{}{}:
		return reserved, true
	case <-ctx.Done():
	case <-time.After(retry.MaxCallTime):
	}
	return nil, false
}

func (s *slots) release(held slot) {
	if held != nil {
		<-held
		return
	}
	select {
	case s.handover <- struct{}{}: // which takes no lock if nobody waits
	default:
		s.counted.Add(-1)
	}
}
