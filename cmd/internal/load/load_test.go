package load

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestPercentilesAreNeverTooShortAndWithinOnePercent(t *testing.T) {
	var h Histogram
	if got := h.Percentile(99); got != 0 {
		t.Errorf("an empty histogram has a p99 of %v", got)
	}
	all := []time.Duration{0, math.MaxInt64}
	for range 9998 {
		all = append(all, rand.N(time.Hour)>>rand.N(42))
	}
	for _, d := range all {
		h.Observe(d)
	}
	slices.Sort(all)
	for percent := 1; percent <= 100; percent++ {
		got, want := h.Percentile(float64(percent)), all[percent*100-1]
		if got < want || got-want > want/100 {
			t.Errorf("p%d is %v, want %v", percent, got, want)
		}
	}
}

func TestAStallCountsAgainstEveryCallThatItHeldUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		plan := Plan{Callers: 1, Rate: 100, Duration: 2 * time.Second, Timeout: time.Minute}
		res := plan.Run(t.Context(), new(Tally), func(_ context.Context, turn Turn) error {
			if turn.Number == 0 {
				time.Sleep(time.Second)
			}
			return nil
		})
		if n, p75 := res.Latency.Count(), res.Latency.Percentile(75); n != 200 || res.Missed != 0 || p75.Truncate(10*time.Millisecond) != 500*time.Millisecond {
			t.Errorf("got %d calls, %d missed and a p75 of %v; want 200, 0 and 500ms", n, res.Missed, p75)
		}
	})
}

func TestCallsThatFindNoCallerAreMissed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		plan := Plan{Callers: 2, Rate: 100, Duration: time.Second, Timeout: time.Minute}
		res := plan.Run(t.Context(), new(Tally), func(ctx context.Context, _ Turn) error { return Sleep(ctx, 100*time.Millisecond) })
		if n := res.Latency.Count(); n != 20 || res.Missed != 80 {
			t.Errorf("got %d calls and %d missed, want 20 and 80", n, res.Missed)
		}
	})
}

func TestFailedCallsAreCountedApart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		plan := Plan{Callers: 3, Calls: 10, Timeout: 1500 * time.Millisecond}
		res := plan.Run(t.Context(), new(Tally), func(ctx context.Context, turn Turn) error {
			return Sleep(ctx, time.Duration(turn.Number)*time.Second)
		})
		failed, err := res.Failed()
		if n := res.Latency.Count(); n != 2 || failed != 8 || !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %d calls and %d failures (%v), want 2 and 8 that timed out", n, failed, err)
		}
	})
}

func TestEveryCallHasAlmostAllOfItsTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, rate := range []int64{0, 10} {
			plan := Plan{Callers: 2, Rate: rate, Duration: 3 * time.Second, Timeout: time.Second}
			plan.Run(t.Context(), new(Tally), func(ctx context.Context, _ Turn) error {
				deadline, _ := ctx.Deadline()
				if left := time.Until(deadline); left < 990*time.Millisecond || left > time.Second || ctx.Err() != nil {
					t.Errorf("at rate %d, a call had %v and the error %v", rate, left, ctx.Err())
				}
				return Sleep(ctx, 3*time.Millisecond)
			})
		}
	})
}

func TestAnInterruptLetsCallsUnderWayFinish(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		res := Plan{Callers: 4, Timeout: time.Minute}.Run(ctx, new(Tally), func(ctx context.Context, _ Turn) error {
			return Sleep(ctx, 2*time.Second)
		})
		if got := res.PerSecond(); got != 2 {
			t.Errorf("got %v calls a second, want 4 in 2 seconds", got)
		}
	})
}

func TestTransitTimesValuesAndNoticesOneThatIsLost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		transit := NewTransit()
		time.Sleep(time.Hour)
		value := transit.Stamp(make([]byte, StampBytes), time.Now())
		time.Sleep(time.Second)
		transit.Arrive(value)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err, got := transit.Await(ctx, 1), transit.Latency.Percentile(100); err != nil || got != time.Second {
			t.Errorf("got %v, %v; want 1s", got, err)
		}
		if transit.Await(ctx, 2) == nil {
			t.Error("a value that never arrived went unnoticed")
		}
	})
}
