package invoke

import (
	"testing"
	"testing/synctest"
)

func TestACallerThatWaitsGetsWhicheverSlotIsReleased(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSlots()
		held := make([]slot, maxCallsInFlight)
		for i := range held {
			held[i], _ = s.acquire(t.Context(), false)
		}
		for _, released := range []slot{held[0], held[len(held)-1]} {
			admitted := make(chan bool, 1)
			go func() {
				_, ok := s.acquire(t.Context(), false)
				admitted <- ok
			}()
			if synctest.Wait(); len(admitted) > 0 {
				t.Fatal("a call past the limit has not waited")
			}
			if s.release(released); !<-admitted {
				t.Fatal("the call has waited in vain")
			}
		}
	})
}
