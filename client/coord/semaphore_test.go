package coord_test

import (
	"fmt"
	"testing"
	"testing/synctest"

	"github.com/quorate-kv/quorate/client/coord"
)

func TestWhicheverSlotIsFreedAdmitsTheNextWaiterOnly(t *testing.T) {
	for freed := range 3 {
		t.Run(fmt.Sprint("slot ", freed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := begin(t, 1)
				semaphore := coord.NewSemaphore(s.client, "s", 3)
				var holds []*coord.Hold
				for range 3 {
					holds = append(holds, try(semaphore.TryAcquire(s.ctx)).ok(s))
				}
				try(semaphore.TryAcquire(s.ctx)).fails(s, coord.ErrHeld)
				var waiters []*call[*coord.Hold]
				for range 5 {
					waiters = append(waiters, s.enqueue(s.ctx, semaphore.Acquire))
				}

				// The other two holders stay, so one slot passes down the line.
				hold := holds[freed]
				for i, waiter := range waiters {
					s.stillWaiting(waiters[i:]...)
					s.ok(hold.Close())
					hold = waiter.ok(s)
				}
			})
		})
	}
}
