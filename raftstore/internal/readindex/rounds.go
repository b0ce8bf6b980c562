package readindex

import (
	"context"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// Round is one confirmation of the leader, shared by the reads that joined it.
type Round struct {
	joined int
	done   chan struct{} // closed once the rest is set
	point  *raftpb.ReadIndex
	err    error
}

// Wait returns the round's read index, once this node has applied it.
func (r *Round) Wait(ctx context.Context) (*raftpb.ReadIndex, error) {
	select {
	case <-r.done:
		return r.point, r.err
	case <-ctx.Done():
		return nil, failure.Unavailable("no majority confirmed the leader in time")
	}
}

// rounds runs one round at a time, for all that joined since the one before began.
// Overlapping the rounds would be safe, but makes reads only 3% faster.
type rounds struct {
	wake notify.Signal

	mu      sync.Mutex
	next    *Round    // nil while nobody waits
	running bool      // a round is under way
	fresh   time.Time // when the last good round began
	stopped bool
}

// Join returns the next round to begin, without waiting for it.
func (rs *rounds) Join() *Round {
	rs.mu.Lock()
	defer rs.mu.Unlock()
	if rs.stopped {
		failed := &Round{done: make(chan struct{}), err: failure.ErrStopped}
		close(failed.done)
		return failed
	}
	if rs.next == nil {
		rs.next = &Round{done: make(chan struct{})}
		rs.wake.Notify()
	}
	rs.next.joined++
	return rs.next
}

// Fresh reports whether a round that began at most maxAge ago has succeeded.
func (rs *rounds) Fresh(maxAge time.Duration) bool {
	rs.mu.Lock()
	defer rs.mu.Unlock()
	return !rs.fresh.IsZero() && time.Since(rs.fresh) <= maxAge
}

func (rs *rounds) joined() int {
	rs.mu.Lock()
	defer rs.mu.Unlock()
	if rs.next == nil {
		return 0
	}
	return rs.next.joined
}

// busy reports whether a read is waiting for a round, or is in one.
func (rs *rounds) busy() bool {
	rs.mu.Lock()
	defer rs.mu.Unlock()
	return rs.running || rs.next != nil
}

// run calls read for each round, until ctx ends. It leaves no round unanswered.
func (rs *rounds) run(ctx context.Context, read func() (*raftpb.ReadIndex, error)) {
	for stopped, shared := false, false; !stopped; {
		select {
		case <-rs.wake:
		case <-ctx.Done():
			stopped = true
		}
		if shared {
			notify.Gather(rs.joined)
		}
		rs.mu.Lock()
		r := rs.next
		rs.next, rs.running, rs.stopped = nil, r != nil, stopped
		rs.mu.Unlock()
		if r == nil {
			continue
		}
		shared = r.joined > 1
		began := time.Now()
		r.point, r.err = read()
		rs.mu.Lock()
		if rs.running = false; r.err == nil {
			rs.fresh = began
		}
		rs.mu.Unlock()
		close(r.done)
	}
}
