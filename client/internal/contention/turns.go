package contention

import (
	"container/list"
	"context"
	"sync"
)

// Turns lets a client's updates of one key run one at a time, in order of
// arrival. Racing each other, all but one of them would fail each round. State is what
// one turn knows of the key, and passes to the next. The zero value is ready for use.
type Turns[State any] struct {
	mu sync.Mutex
	// queues has a key while somebody has the turn on it. A queue has one channel
	// for each caller that waits.
	queues map[string]*list.List
}

// Take waits for the turn on key, and reports whether it came before ctx ended.
// It returns the key's latest state, if the turn before knew it.
func (t *Turns[State]) Take(ctx context.Context, key string) (*State, bool) {
	t.mu.Lock()
	queue := t.queues[key]
	if queue == nil {
		if t.queues == nil {
			t.queues = make(map[string]*list.List)
		}
		t.queues[key] = list.New()
		t.mu.Unlock()
		return nil, true
	}
	turn := make(chan *State, 1)
	place := queue.PushBack(turn)
	t.mu.Unlock()

	select {
	case latest := <-turn:
		return latest, true
	case <-ctx.Done():
	}
	t.mu.Lock()
	queue.Remove(place)
	t.mu.Unlock()
	select {
	case latest := <-turn: // it came just now
		t.Pass(key, latest)
	default:
	}
	return nil, false
}

// Pass ends a turn, and gives the key's latest state, or nil, to the next caller.
func (t *Turns[State]) Pass(key string, latest *State) {
	t.mu.Lock()
	defer t.mu.Unlock()
	queue := t.queues[key]
	if queue.Len() == 0 {
		delete(t.queues, key)
		return
	}
	queue.Remove(queue.Front()).(chan *State) <- latest
}

// Waiting returns how many callers wait for the turn on key.
func (t *Turns[State]) Waiting(key string) int {
	t.mu.Lock()
	defer t.mu.Unlock()
	if queue := t.queues[key]; queue != nil {
		return queue.Len()
	}
	return 0
}
