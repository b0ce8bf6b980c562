package notify

import "sync"

// Value is a value that goroutines can watch for changes. The zero Value is ready for use.
type Value[T any] struct {
	mu      sync.Mutex
	value   T
	changed chan struct{} // nil while nobody watches, so that Store allocates nothing
}

// Load returns the value.
func (v *Value[T]) Load() T {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.value
}

// Watch returns the value, and a channel that the next Store closes.
func (v *Value[T]) Watch() (T, <-chan struct{}) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.changed == nil {
		v.changed = make(chan struct{})
	}
	return v.value, v.changed
}

// Watched reports whether Watch has been called since the last Store.
func (v *Value[T]) Watched() bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.changed != nil
}

// Store sets the value and wakes every watcher, even if the value is the same.
func (v *Value[T]) Store(value T) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.value = value
	if v.changed != nil {
		close(v.changed)
		v.changed = nil
	}
}
