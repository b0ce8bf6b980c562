package coord

import (
	"context"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/recipe"
)

// RWMutex is a lock for one writer or any number of readers, first come first
// served: a reader that arrives after a waiting writer goes after it. Its calls
// fail as those of [Mutex] do.
type RWMutex struct{ writers, readers line }

// NewRWMutex returns the reader-writer lock with a name.
func NewRWMutex(c *client.Client, name string, opts ...Option) *RWMutex {
	writers := newLine(c, recipe.RWMutex, name, opts)
	readers := writers
	readers.Line = writers.Shared()
	return &RWMutex{writers, readers}
}

// Lock waits until all who came before have gone.
func (m *RWMutex) Lock(ctx context.Context) (*Hold, error) { return m.writers.wait(ctx) }

// TryLock is Lock that fails with [ErrHeld] instead of waiting.
func (m *RWMutex) TryLock(ctx context.Context) (*Hold, error) { return m.writers.try(ctx) }

// RLock waits until all writers who came before have gone.
func (m *RWMutex) RLock(ctx context.Context) (*Hold, error) { return m.readers.wait(ctx) }

// TryRLock is RLock that fails with [ErrHeld] instead of waiting.
func (m *RWMutex) TryRLock(ctx context.Context) (*Hold, error) { return m.readers.try(ctx) }
