package timing

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestOneHangDoesNotMoveAnEstimateAndALastingChangeDoes(t *testing.T) {
	var e Estimate
	for i, next := range []struct{ sample, want time.Duration }{{1, 1}, {900, 1}, {2, 2}, {3, 3}, {50, 3}, {60, 50}, {4, 50}, {5, 5}} {
		if e.Add(next.sample); e.Value() != next.want {
			t.Errorf("after sample %d it is %d, want %d", i, e.Value(), next.want)
		}
	}
}

func TestTimeoutsGrowWithSlowPeersAndShrinkWhenThoseAreGone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		timing := New(new(Estimate))
		timing.AddRoundTrip("far", time.Second)
		timing.SetWrite("slow", time.Hour)
		if got, want := timing.Election(0), MinSilence+3*time.Second+6*maxWrite; got != want {
			t.Errorf("an election has %v, want %v", got, want)
		}
		time.Sleep(writeLife)
		timing.Keep([]string{"slow"})
		if got := timing.Election(0); got != MinSilence {
			t.Errorf("an election has %v", got)
		}
	})
}

func TestPatienceGrowsWithTheWorstDelayAndRelaxesSlowly(t *testing.T) {
	const ms = time.Millisecond
	synctest.Test(t, func(t *testing.T) {
		timing := New(new(Estimate))
		for _, next := range []struct{ after, delay, want time.Duration }{
			{0, 0, MinOverdue},
			{0, time.Minute, MinOverdue}, // a failure
			{0, 100 * ms, 375 * ms},
			{0, 10 * ms, 375 * ms},
			{delayHalfLife, 0, 225 * ms},
			{3 * delayHalfLife, 0, MinOverdue},
		} {
			time.Sleep(next.after)
			if timing.AddDelay(next.delay); timing.Overdue("leader", FrequentHeartbeat) != next.want {
				t.Errorf("%+v: a leader is overdue after %v", next, timing.Overdue("leader", FrequentHeartbeat))
			}
		}
	})
}

func TestFailedElectionsBackOffUpToABound(t *testing.T) {
	timing := New(new(Estimate))
	for failed, more := range map[uint64]time.Duration{0: 0, 1: time.Second, 2: 3 * time.Second, 4: 15 * time.Second, 1 << 40: 15 * time.Second} {
		if got := timing.Election(failed); got != MinSilence+more {
			t.Errorf("after %d failed, an election has %v", failed, got)
		}
	}
}
