package history

import (
	"slices"
	"sync"
	"time"
)

// Recorder is the clock of a run, and collects its calls from any goroutine. The
// length of the run and the pace of its workloads bound how many there are.
type Recorder struct {
	start time.Time

	mu   sync.Mutex
	last time.Duration // what Now last returned
	ops  []Op
}

// NewRecorder starts the clock.
func NewRecorder() *Recorder { return &Recorder{start: time.Now()} }

// Now returns the time since the start, and never the same twice. Where the clock is coarse
// or simulated, a call would otherwise seem to overlap with the one before it.
func (r *Recorder) Now() time.Duration {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.last = max(r.last+1, time.Since(r.start))
	return r.last
}

// Add records a call that has ended.
func (r *Recorder) Add(op Op) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.ops = append(r.ops, op)
}

// Ops returns the calls so far. The caller must not change them.
func (r *Recorder) Ops() []Op {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clip(r.ops)
}
