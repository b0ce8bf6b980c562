package affinity

import (
	"cmp"
	"sync"
)

// generationSize bounds a Table, which has two generations of pins.
const generationSize = 16384

// Table has the pins of things that callers hold as plain values, such as the ids of
// leases. When it is full it forgets the older half. Its zero value is empty.
type Table[K comparable] struct {
	mu           sync.Mutex
	newer, older map[K]*Pin
}

// Get returns a key's pin, or nil.
func (t *Table[K]) Get(key K) *Pin {
	t.mu.Lock()
	defer t.mu.Unlock()
	return cmp.Or(t.newer[key], t.older[key])
}

// Set gives a key a pin, and makes it the newest.
func (t *Table[K]) Set(key K, pin *Pin) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.newer == nil || len(t.newer) >= generationSize {
		t.newer, t.older = map[K]*Pin{}, t.newer
	}
	t.newer[key] = pin
}

// Delete forgets a key.
func (t *Table[K]) Delete(key K) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.newer, key)
	delete(t.older, key)
}
