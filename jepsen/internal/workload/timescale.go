package workload

import "time"

// TimeScale stretches the times of a workload, which are those for a cluster on loopback. A
// factor below 1 counts as 1, so the zero value changes nothing.
type TimeScale struct {
	// Rests multiplies the time between a process's steps, and so thins out the calls.
	Rests float64
	// Waits multiplies timeouts and TTLs, for a cluster that is slow to answer.
	Waits float64
}

func (t TimeScale) rest(d time.Duration) time.Duration { return stretch(d, t.Rests) }
func (t TimeScale) wait(d time.Duration) time.Duration { return stretch(d, t.Waits) }

// stretch returns whole milliseconds, as a TTL must be.
func stretch(d time.Duration, factor float64) time.Duration {
	return time.Duration(float64(d) * max(1, factor)).Round(time.Millisecond)
}
