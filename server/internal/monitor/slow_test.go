package monitor

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestSlowRequestsAreLoggedOnceASecondAndAllAreCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var l SlowLog
		for _, step := range []struct {
			after              time.Duration
			requests, reported int
		}{{0, 1, 1}, {0, 5, 0}, {slowInterval / 2, 2, 0}, {slowInterval / 2, 1, 8}} {
			time.Sleep(step.after)
			if got, due := l.take(step.requests); got != step.reported || due != (got > 0) {
				t.Errorf("%+v: got %d, %v", step, got, due)
			}
		}
	})
}
