package vfs

import "sync"

// Mutex is a lock to hold across an fsync. A goroutine that waits for a sync.Mutex keeps
// simulated time from moving, so the fsync would never end. The zero Mutex is unlocked.
type Mutex struct {
	made sync.Once
	held chan struct{}
}

// Lock waits for the lock.
func (m *Mutex) Lock() {
	m.made.Do(func() { m.held = make(chan struct{}, 1) })
	m.held <- struct{}{}
}

// Unlock lets go of it.
func (m *Mutex) Unlock() { <-m.held }
