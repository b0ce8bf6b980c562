package stats

import (
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/internal/histogram"
)

// Each doubling of microseconds has eight buckets, so the middle of one is within 1/16 of
// anything in it. The layout is part of the protocol between nodes.
const (
	scale histogram.Scale = 3
	// longestUS is about two minutes. Anything longer counts as that.
	longestBits = 27
	longestUS   = 1<<longestBits - 1
	buckets     = (longestBits - scale + 1) << scale
)

// latencies counts durations from many goroutines.
type latencies struct {
	counts [buckets]atomic.Uint64
	sum    atomic.Int64 // in microseconds
}

func (l *latencies) observe(d time.Duration) {
	us := d.Microseconds()
	l.counts[scale.Bucket(min(max(us, 0), longestUS))].Add(1)
	l.sum.Add(us)
}

// percentileUS returns the time within which a percentage of the durations lie.
func percentileUS(counts histogram.Counts, percent float64) int64 {
	lowest, highest := scale.Bounds(counts.Percentile(percent))
	return (lowest + highest + 1) / 2
}
