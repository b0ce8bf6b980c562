package nearcache

import (
	"math"
	"time"
)

// rateDivisor shortens each of the cluster's countdowns by one part in so many, in case
// its clock runs faster than this one.
const rateDivisor = 100

var origin = time.Now()

// instant is a reading of both clocks. The monotonic one stops while the host is
// suspended and the wall clock can be set back, so time is up when either says so.
type instant struct{ monotonic, wall time.Duration }

// never is later than any reading.
var never = instant{math.MaxInt64, math.MaxInt64}

func now() instant {
	t := time.Now()
	return instant{t.Sub(origin), time.Duration(t.UnixNano())}
}

func (i instant) add(d time.Duration) instant {
	d = min(d, math.MaxInt64-max(i.monotonic, i.wall))
	return instant{i.monotonic + d, i.wall + d}
}

// countdown returns up to when a countdown that the cluster began after i surely runs.
func (i instant) countdown(d time.Duration) instant { return i.add(d - d/rateDivisor) }

func (i instant) before(end instant) bool { return i.monotonic < end.monotonic && i.wall < end.wall }

// until returns the time from i to a finite instant, by the clock that shows less.
func (i instant) until(later instant) time.Duration {
	return min(later.monotonic-i.monotonic, later.wall-i.wall)
}
