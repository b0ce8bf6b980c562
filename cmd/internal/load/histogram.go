package load

import (
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/internal/histogram"
)

// Each doubling of nanoseconds has 128 buckets, so none is wider than 0.8% of what it holds.
const (
	scale   histogram.Scale = 7
	buckets                 = (64 - scale) << scale
)

// Histogram counts durations from many goroutines, in constant memory. Its zero value is empty.
type Histogram struct {
	counts  [buckets]atomic.Uint64
	longest atomic.Int64
}

// Observe counts a duration.
func (h *Histogram) Observe(d time.Duration) {
	d = max(d, 0)
	for longest := h.longest.Load(); int64(d) > longest && !h.longest.CompareAndSwap(longest, int64(d)); {
		longest = h.longest.Load()
	}
	h.counts[scale.Bucket(int64(d))].Add(1)
}

// Count returns how many durations it has counted.
func (h *Histogram) Count() (n int64) {
	for i := range h.counts {
		n += int64(h.counts[i].Load())
	}
	return n
}

// Percentile returns the time within which a percentage of the durations lie, or 0 if there
// are none. It is never too short, and less than 1% too long. The 100th is exact.
func (h *Histogram) Percentile(percent float64) time.Duration {
	_, highest := scale.Bounds(histogram.Load(h.counts[:]).Percentile(percent))
	return time.Duration(min(highest, h.longest.Load()))
}

// Milliseconds returns d in milliseconds, to the microsecond.
func Milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
