package histogram_test

import (
	"math"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/quorate-kv/quorate/internal/histogram"
)

func TestBucketsCoverEveryValueOnceAndAreNarrow(t *testing.T) {
	for _, scale := range []histogram.Scale{0, 3, 7} {
		next := int64(0)
		for bucket := range scale.Bucket(math.MaxInt64) + 1 {
			lowest, highest := scale.Bounds(bucket)
			if lowest != next || scale.Bucket(lowest) != bucket || scale.Bucket(highest) != bucket || highest-lowest > lowest>>scale {
				t.Fatalf("at scale %d, bucket %d is from %d to %d, and should start at %d", scale, bucket, lowest, highest, next)
			}
			next = highest + 1
		}
	}
}

func TestAPercentileIsTheFirstBucketThatReachesIt(t *testing.T) {
	counts := histogram.Counts{0, 50, 0, 49, 1}
	for percent, want := range map[float64]int{1: 1, 50: 1, 50.1: 3, 99: 3, 99.9: 4, 100: 4} {
		if got := counts.Percentile(percent); got != want {
			t.Errorf("p%v is in bucket %d, want %d", percent, got, want)
		}
	}
	if got := histogram.Counts(nil).Percentile(99); got != 0 {
		t.Errorf("without values, p99 is in bucket %d", got)
	}
}

func TestCountsOfDifferentLengthsAddAndSubtract(t *testing.T) {
	var buckets [8]atomic.Uint64
	buckets[0].Add(1)
	buckets[2].Add(5)
	earlier := histogram.Load(buckets[:])

	later := histogram.Counts{2}
	later.Add(earlier)
	if want := (histogram.Counts{3, 0, 5}); !slices.Equal(later, want) || later.Below(2) != 3 || later.Below(99) != 8 {
		t.Errorf("the sum is %v, want %v", later, want)
	}
	if got, want := later.Since(earlier), (histogram.Counts{2}); !slices.Equal(got, want) {
		t.Errorf("the difference is %v, want %v", got, want)
	}
}
