package admission

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/internal/fair"
	"github.com/quorate-kv/quorate/internal/notify"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// maxRateWait is how long a request waits for its tenant's rate limit, before it is refused.
const maxRateWait = time.Second

// RateStep returns how many operations should wait for a rate limit together. More would keep the
// tenant's other callers waiting.
func RateStep(rate int64) int { return int(min(max(1, rate/20), 1<<20)) }

// AwaitRate waits until a tenant's rate limit allows as many operations as a claim costs, or refuses
// them. The rate is for the whole cluster, in operations a second. Zero is no limit, and the
// reserved lane has none.
func (s *Scheduler) AwaitRate(ctx context.Context, claim fair.Claim, rate int64) error {
	if rate == 0 || claim.Lane == fair.Reserved {
		return nil
	}
	b := s.rates.bucket(claim.Tenant)
	if b.takeOrQueue(float64(rate), claim.Cost) {
		return nil
	}
	defer b.leaveQueue()
	defer func(began time.Time) { s.Delayed(claim.Flow, time.Since(began)) }(time.Now())
	// A caller with a deadline must still hear why, and that nothing was applied.
	limit := maxRateWait
	if deadline, ok := ctx.Deadline(); ok {
		limit = min(limit, time.Until(deadline)*3/4)
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	if b.turn.Enter(ctx, claim) == nil {
		defer b.turn.Leave()
		for ctx.Err() == nil {
			wait := b.take(claim.Cost)
			if wait == 0 {
				return nil
			}
			notify.Sleep(ctx, wait, nil)
		}
	}
	return pb.Errorf(pb.ErrorCode_ERROR_CODE_OVERLOADED,
		"the tenant is over its rate limit of %d operations a second; slow down, or ask an admin to raise it with `quorate tenant set`", rate)
}

// rates has a bucket for each tenant with a rate limit that uses this node.
type rates struct {
	inUse notify.Signal // hears of each new bucket

	mu      sync.Mutex
	buckets map[int64]*bucket
}

func newRates() rates { return rates{inUse: notify.NewSignal(), buckets: map[int64]*bucket{}} }

func (r *rates) bucket(tenant int64) *bucket {
	r.mu.Lock()
	defer r.mu.Unlock()
	b := r.buckets[tenant]
	if b == nil {
		b = &bucket{turn: fair.NewGate(1), measuredAt: time.Now()}
		r.buckets[tenant] = b
		r.inUse.Notify()
	}
	return b
}

// bucket is a token bucket, which holds one second of this node's share of a tenant's rate. A
// request may overdraw it, so that one of any size can pass.
type bucket struct {
	turn *fair.Gate // for the next to take from it

	mu       sync.Mutex
	queued   int     // who wait for the turn, or have it
	rate     float64 // the tenant's
	others   []int64 // what the other nodes use of it, in ascending order
	tokens   float64
	filledAt time.Time // zero at first, which fills it

	taken      int64 // since measuredAt
	waited     bool  // somebody has been queued since then
	measuredAt time.Time
	used       int64 // a second, before then
}

// takeOrQueue takes tokens if there are any and nobody waits for them. Otherwise its caller has joined the queue.
func (b *bucket) takeOrQueue(rate float64, operations int) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.rate = rate; b.queued == 0 && b.takeLocked(operations) == 0 {
		return true
	}
	b.queued, b.waited = b.queued+1, true
	return false
}

func (b *bucket) leaveQueue() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.queued--
}

// take takes tokens and returns 0, or returns how long it is until there is one.
func (b *bucket) take(operations int) time.Duration {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.takeLocked(operations)
}

func (b *bucket) takeLocked(operations int) time.Duration {
	share := b.fill()
	if b.tokens < 1 {
		return time.Duration(min((1-b.tokens)/share, maxRateWait.Seconds())*float64(time.Second)) + 1
	}
	b.tokens, b.taken = b.tokens-float64(operations), b.taken+int64(operations)
	return 0
}

// fill adds the tokens that have fallen due, and returns this node's share of the rate. That is an
// equal one among the nodes that the tenant uses, and all that the others leave of theirs.
func (b *bucket) fill() (share float64) {
	share = b.rate
	for i, used := range b.others {
		share -= min(float64(used), share/float64(len(b.others)-i+1))
	}
	now := time.Now()
	b.tokens, b.filledAt = min(b.tokens+share*now.Sub(b.filledAt).Seconds(), max(share, 1)), now
	return share
}

// measure notes how much has been taken since it was last called. It reports false if the
// bucket has been idle and is full, so that a new one would do as well.
func (b *bucket) measure() (needed bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	elapsed := max(time.Since(b.measuredAt), rateExchange).Seconds()
	needed = b.taken > 0 || b.queued > 0 || b.fill() > b.tokens
	b.used, b.taken, b.measuredAt = int64(float64(b.taken)/elapsed), 0, time.Now()
	if b.waited {
		// It wants all of its share. Its count varies around that, and the others would take each shortfall.
		b.used = max(b.used, int64(math.Ceil(b.fill())))
	}
	if b.waited = b.queued > 0; needed {
		b.used = max(b.used, 1) // while it pays off a large request, it keeps its share
	}
	return needed
}

func (b *bucket) usedNow() int64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.used
}

func (b *bucket) setOthers(used []int64) {
	slices.Sort(used)
	b.mu.Lock()
	defer b.mu.Unlock()
	b.fill()
	b.others = used
}
