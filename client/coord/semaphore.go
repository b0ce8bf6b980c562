package coord

import (
	"context"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/internal/invalid"
)

// MaxSlots is the size of the largest semaphore. So many keys with the longest
// name fit on one page of a listing.
const MaxSlots = 1000

// Semaphore admits a fixed number of holders at a time, first come first served.
// Its calls fail as those of [Mutex] do.
type Semaphore struct {
	queue queue
	rule  rule
}

// NewSemaphore returns the semaphore with a name. Each caller goes by its own
// number of slots, so while they disagree the largest is the bound.
func NewSemaphore(c *client.Client, name string, slots int, opts ...Option) *Semaphore {
	q := newQueue(c, "semaphore", name, opts)
	if slots < 1 || slots > MaxSlots {
		q.err = invalid.Errorf("%s has %d slots; give it 1 to %d", q.title, slots, MaxSlots)
	}
	return &Semaphore{q, rule{slots: slots}}
}

// Acquire waits for a slot.
func (s *Semaphore) Acquire(ctx context.Context) (*Hold, error) { return s.queue.wait(ctx, s.rule) }

// TryAcquire is Acquire that fails with [ErrHeld] instead of waiting.
func (s *Semaphore) TryAcquire(ctx context.Context) (*Hold, error) { return s.queue.try(ctx, s.rule) }
