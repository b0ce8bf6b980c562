package coord

import (
	"cmp"
	"context"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/recipe"
)

// MaxSlots is the size of the largest semaphore.
const MaxSlots = recipe.MaxSlots

// Semaphore admits a fixed number of holders at a time, first come first served.
// Its calls fail as those of [Mutex] do.
type Semaphore struct{ line line }

// NewSemaphore returns the semaphore with a name. Each caller goes by its own
// number of slots, so while they disagree the largest is the bound.
func NewSemaphore(c *client.Client, name string, slots int, opts ...Option) *Semaphore {
	l := newLine(c, recipe.Semaphore, name, opts)
	sized, err := l.WithSlots(slots)
	l.Line, l.err = sized, cmp.Or(refused(err), l.err)
	return &Semaphore{l}
}

// Acquire waits for a slot.
func (s *Semaphore) Acquire(ctx context.Context) (*Hold, error) { return s.line.wait(ctx) }

// TryAcquire is Acquire that fails with [ErrHeld] instead of waiting.
func (s *Semaphore) TryAcquire(ctx context.Context) (*Hold, error) { return s.line.try(ctx) }
