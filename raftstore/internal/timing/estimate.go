package timing

import (
	"slices"
	"sync"
	"time"
)

// Estimate is the median of the last three samples. So one hang does not move it, and a lasting
// change does at its second sample. The zero Estimate has none. It is safe for concurrent use.
type Estimate struct {
	mu      sync.Mutex
	samples [3]time.Duration
	count   int
}

// Add takes a sample. The first stands for all three.
func (e *Estimate) Add(sample time.Duration) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.count == 0 {
		e.samples = [3]time.Duration{sample, sample, sample}
	}
	e.samples[e.count%len(e.samples)] = sample
	e.count++
}

// Value returns the estimate, or 0 before the first sample.
func (e *Estimate) Value() time.Duration {
	e.mu.Lock()
	sorted := e.samples
	e.mu.Unlock()
	slices.Sort(sorted[:])
	return sorted[1]
}

// Cautious returns the estimate, or the last sample if that is longer.
func (e *Estimate) Cautious() time.Duration {
	e.mu.Lock()
	last := e.samples[(e.count+len(e.samples)-1)%len(e.samples)]
	e.mu.Unlock()
	return max(e.Value(), last)
}
