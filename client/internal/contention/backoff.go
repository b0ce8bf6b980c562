package contention

import (
	"context"
	"maps"
	"sync"
	"time"
)

const (
	// fewRivals is how many writes may pass a call without a backoff after it. So
	// few rivals do best to race, and keep the key from falling idle.
	fewRivals = 2
	// attemptsPerWrite is how long a contended write takes, in the times of one attempt:
	// the commit that it wins, and one that holds only losers.
	attemptsPerWrite = 2
	// MaxBackoff bounds what a call that met an outage can cost the next.
	MaxBackoff = 5 * time.Second
	// maxBackoffs bounds the keys on which a client backs off. On further keys it races.
	maxBackoffs = 1024
)

// Race is what one update has seen of its rivals.
type Race struct {
	// Began is when the update got its turn, and Writes the key's count of writes when it
	// began to wait.
	Began  time.Time
	Writes int64

	attempts int
	spent    time.Duration // on the attempts
}

// Attempted records an attempt, won or lost.
func (r *Race) Attempted(took time.Duration) {
	r.attempts++
	r.spent += took
}

// Attempts returns how many attempts there have been.
func (r *Race) Attempts() int { return r.attempts }

// AttemptTime is the mean time of an attempt, of which there must have been one.
func (r *Race) AttemptTime() time.Duration { return r.spent / time.Duration(r.attempts) }

// Won returns the backoff that follows a write, which brought the key's count to writes. It
// is always shorter than the update was, so it dies away unless races are lost.
func (r *Race) Won(writes int64) Backoff {
	passed := max(writes-1-r.Writes, int64(r.attempts-1)) // a key that was deleted counts afresh
	writeTime := attemptsPerWrite * r.AttemptTime()
	wait := min(time.Duration(passed-fewRivals)*writeTime, time.Since(r.Began)*7/8, MaxBackoff)
	return Backoff{Until: time.Now().Add(wait), Writes: writes, WriteTime: writeTime}
}

// Backoff is the time before which a client starts no new update of a key that others write.
type Backoff struct {
	Until time.Time
	// Writes is the key's count of writes when the backoff began.
	Writes int64
	// WriteTime is how long a contended write takes. A key that goes unwritten for longer is idle.
	WriteTime time.Duration
}

func (b Backoff) over() bool { return !b.Until.After(time.Now()) }

// Left returns how long a call has yet to wait. It leaves the call half of its time.
func (b Backoff) Left(ctx context.Context) time.Duration {
	wait := time.Until(b.Until)
	if deadline, ok := ctx.Deadline(); ok {
		wait = min(wait, time.Until(deadline)/2)
	}
	return wait
}

// Backoffs has a client's backoff for each key. The zero value has none.
type Backoffs struct {
	mu    sync.Mutex
	byKey map[string]Backoff
}

// Get returns a key's backoff, or the zero Backoff, which is over.
func (t *Backoffs) Get(key string) Backoff {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.byKey[key]
}

// Set replaces a key's backoff, unless too many other keys have one.
func (t *Backoffs) Set(key string, b Backoff) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.byKey, key)
	if b.over() {
		return
	}
	if t.byKey == nil {
		t.byKey = make(map[string]Backoff)
	} else if len(t.byKey) == maxBackoffs {
		maps.DeleteFunc(t.byKey, func(_ string, b Backoff) bool { return b.over() })
	}
	if len(t.byKey) < maxBackoffs {
		t.byKey[key] = b
	}
}
