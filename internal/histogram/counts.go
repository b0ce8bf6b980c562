package histogram

import (
	"math"
	"slices"
	"sync/atomic"
)

// Counts is how many values each bucket has, without the empty buckets at the end.
type Counts []uint64

// Load copies buckets that other goroutines may still be counting in.
func Load(buckets []atomic.Uint64) Counts {
	c := make(Counts, len(buckets))
	for i := range c {
		c[i] = buckets[i].Load()
	}
	return c.trimmed()
}

func (c Counts) trimmed() Counts {
	for len(c) > 0 && c[len(c)-1] == 0 {
		c = c[:len(c)-1]
	}
	return c
}

// Total returns how many values there are.
func (c Counts) Total() (total uint64) {
	for _, n := range c {
		total += n
	}
	return total
}

// Below returns how many values are in the buckets before the given one.
func (c Counts) Below(bucket int) uint64 { return c[:min(bucket, len(c))].Total() }

// Percentile returns the first bucket that, with those before it, holds at least a percentage
// of the values. It returns 0 if there are none.
func (c Counts) Percentile(percent float64) (bucket int) {
	rank := uint64(math.Ceil(float64(c.Total()) * percent / 100))
	for bucket, n := range c {
		if n >= rank {
			return bucket
		}
		rank -= n
	}
	return 0
}

// Add counts the values of other too.
func (c *Counts) Add(other Counts) {
	if missing := len(other) - len(*c); missing > 0 {
		*c = append(*c, make(Counts, missing)...)
	}
	for bucket, n := range other {
		(*c)[bucket] += n
	}
}

// Since returns what c has counted beyond an earlier state of itself.
func (c Counts) Since(earlier Counts) Counts {
	gained := slices.Clone(c)
	for bucket, n := range earlier {
		gained[bucket] -= n
	}
	return gained.trimmed()
}
