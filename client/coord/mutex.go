package coord

import (
	"context"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/recipe"
)

// Mutex is a lock with one holder at a time, first come first served. It is not
// reentrant: each call is a contender of its own.
type Mutex struct{ line line }

// NewMutex returns the mutex with a name.
func NewMutex(c *client.Client, name string, opts ...Option) *Mutex {
	return &Mutex{newLine(c, recipe.Mutex, name, opts)}
}

// Lock waits for the lock. ctx bounds the wait, not the hold.
//
// If ctx ends, the error matches the context's and [client.ErrUnavailable], and also
// [ErrHeld] if others were ahead and the cluster is in reach. If the caller's lease
// ends while it waits, the error matches [client.ErrLeaseLost].
// Either way Lock leaves the queue before it returns, which can take five seconds
// if the cluster is out of reach.
func (m *Mutex) Lock(ctx context.Context) (*Hold, error) { return m.line.wait(ctx) }

// TryLock takes the lock if nobody has it or waits for it, and otherwise fails with [ErrHeld].
func (m *Mutex) TryLock(ctx context.Context) (*Hold, error) { return m.line.try(ctx) }
