package retry

import (
	"math/rand/v2"
	"time"
)

const (
	minPause = 4 * time.Millisecond
	maxPause = 250 * time.Millisecond
)

// Pause returns the time to wait before a call's next attempt. It doubles with n, from 0, up
// to a limit, and is spread at random so that clients do not retry together.
func Pause(n int) time.Duration {
	d := min(minPause<<min(n, 16), maxPause)
	return d - rand.N(d/2)
}
