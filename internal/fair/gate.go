package fair

import (
	"context"
	"runtime"
	"sync"
)

// Gate is a semaphore whose waiters are served fairly. It is safe for concurrent use.
type Gate struct {
	mu      sync.Mutex
	free    int // 0 while anybody waits
	waiting Queue[chan struct{}]
}

type waiter = Item[chan struct{}]

// NewGate returns a Gate for so many at a time.
func NewGate(places int) *Gate { return &Gate{free: places} }

// TryEnter takes a place if one is free.
func (g *Gate) TryEnter() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.free == 0 {
		return false
	}
	g.free--
	return true
}

// Enter waits for a place. It fails, and holds none, only if ctx ends first.
func (g *Gate) Enter(ctx context.Context, c Claim) error {
	g.mu.Lock()
	if g.free > 0 {
		g.free--
		g.mu.Unlock()
		return nil
	}
	w := &waiter{Value: make(chan struct{})}
	g.waiting.Push(w, c)
	g.mu.Unlock()

	select {
	case <-w.Value:
		letOthersRun()
		return nil
	case <-ctx.Done():
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.waiting.Remove(w) {
		g.passOn() // its turn came meanwhile
	}
	return ctx.Err()
}

// Leave gives up a place.
func (g *Gate) Leave() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.passOn()
}

// Yield lends a place to the other flows whose turn it is, and returns with one. The caller stays
// ahead of its own flow, which so finishes what it has begun before it begins more.
func (g *Gate) Yield(c Claim) {
	g.mu.Lock()
	if g.waiting.Empty() {
		g.mu.Unlock()
		return
	}
	w := &waiter{Value: make(chan struct{})}
	g.waiting.PushFront(w, c)
	g.passOn()
	g.mu.Unlock()
	<-w.Value
	letOthersRun()
}

// letOthersRun follows a wait for a place. Go runs a goroutine that has just been woken before all others, and
// seldom looks for those that the network has woken while it has any such. So places that passed straight
// from one waiter to the next would take the processors for themselves.
func letOthersRun() { runtime.Gosched() }

func (g *Gate) passOn() {
	if next := g.waiting.Pop(); next != nil {
		close(next.Value)
	} else {
		g.free++
	}
}
