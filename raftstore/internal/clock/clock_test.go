package clock

import (
	"testing"
	"testing/synctest"

	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

func TestAnEstimateFromBeforeTheLastStampIsNotCarriedOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		last := &raftpb.Stamp{Term: 5, TimeUs: 1000, WallUs: 1}
		stale, sound := &raftpb.Stamp{Term: 4, TimeUs: 9000}, &raftpb.Stamp{Term: 5, TimeUs: 2000}
		for want, estimates := range map[int64][]*raftpb.Stamp{1000: {stale}, 2000: {stale, sound}} {
			c := New(nil)
			c.set(6, last, estimates)
			if got := c.Leading(6).GetTimeUs(); got != want {
				t.Errorf("from %v the clock resumed at %d, want %d", estimates, got, want)
			}
		}
	})
}

func TestALateMessageDoesNotSetAFollowersEstimateBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := New(nil)
		c.Observe(&raftpb.Stamp{Term: 2, TimeUs: 5000})
		c.Observe(&raftpb.Stamp{Term: 2, TimeUs: 1000})
		c.Observe(&raftpb.Stamp{Term: 1, TimeUs: 9000})
		if got := c.Estimate().TimeUs; got != 5000 {
			t.Errorf("the estimate is %d, want 5000", got)
		}
		c.Observe(&raftpb.Stamp{Term: 3, TimeUs: 4000})
		if got := c.Estimate().TimeUs; got != 4000 {
			t.Errorf("a new term's clock is behind, and the estimate is %d, want 4000", got)
		}
	})
}
