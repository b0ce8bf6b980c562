package coord_test

import (
	"context"
	"strconv"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
)

func TestHoldsOfASessionShareALeaseAndExcludeEachOther(t *testing.T) {
	inScene(t, 1, func(s *scene) {
		session := try(coord.NewSession(s.ctx, s.client)).ok(s)
		mutex := func(i int) *coord.Mutex { return coord.NewMutex(s.client, strconv.Itoa(i), coord.WithSession(session)) }
		holds := make([]*coord.Hold, 1000)
		for i := range holds {
			holds[i] = try(mutex(i).Lock(s.ctx)).ok(s)
		}
		for lease, err := range s.client.ListLeases(s.ctx) {
			s.ok(err)
			equal(s, "the keys of a lease", lease.KeyCount, 1000)
		}

		try(mutex(0).TryLock(s.ctx)).fails(s, coord.ErrHeld)
		brief, cancel := context.WithTimeout(s.ctx, time.Second)
		defer cancel()
		try(mutex(0).Lock(brief)).fails(s, coord.ErrHeld)
		waiter := s.enqueue(s.ctx, mutex(0).Lock)
		s.stillWaiting(waiter)
		s.ok(holds[0].Close())
		next := waiter.ok(s)
		s.ok(holds[1].Context().Err())

		s.ok(session.Close())
		s.fails(next.Context().Err(), context.Canceled)
		try(mutex(0).Lock(s.ctx)).fails(s, client.ErrLeaseLost)
		try(coord.NewMutex(s.cluster.Client(), "m", coord.WithSession(session)).Lock(s.ctx)).fails(s, client.ErrInvalidRequest)
		equal(s, "the keys", s.keys(), nil)
	})
}

func TestASessionLeavesNoKeyOfACallThatWasCutShort(t *testing.T) {
	inScene(t, 3, func(s *scene) {
		session := try(coord.NewSession(s.ctx, s.client)).ok(s)
		held := try(coord.NewMutex(s.client, "held", coord.WithSession(session)).Lock(s.ctx)).ok(s)
		for i := range 3 {
			s.cluster.Slow(i, 100*time.Millisecond)
		}
		brief, cancel := context.WithTimeout(s.ctx, 10*time.Millisecond)
		defer cancel()
		try(coord.NewMutex(s.client, "m", coord.WithSession(session)).Lock(brief)).fails(s, client.ErrUnavailable)
		s.fails(held.Release(brief), context.DeadlineExceeded)
		time.Sleep(5 * time.Second)
		equal(s, "the keys", s.keys(), nil)
		s.ok(session.Context().Err())
		s.ok(session.Close())
	})
}

func TestABarrierLetsWholeRoundsPass(t *testing.T) {
	inScene(t, 1, func(s *scene) {
		barrier := coord.NewBarrier(s.client, "b", 3)
		results := make(chan error)
		arrive := func(ctx context.Context, callers, pass int) {
			s.Helper()
			for range callers {
				go func() { results <- barrier.Wait(ctx) }()
			}
			for range pass {
				s.ok(<-results)
			}
			select {
			case err := <-results:
				s.Fatalf("one more has returned, with %v", err)
			case <-time.After(time.Second):
			}
		}
		impatient, giveUp := context.WithCancel(s.ctx)
		arrive(impatient, 1, 0)
		arrive(s.ctx, 1, 0)
		giveUp()
		s.fails(<-results, context.Canceled, client.ErrUnavailable)
		arrive(s.ctx, 1, 0)
		arrive(s.ctx, 8, 9)
		arrive(s.ctx, 2, 3)
		equal(s, "the keys", s.keys(), nil)
		s.fails(coord.NewBarrier(s.client, "b", 0).Wait(s.ctx), client.ErrInvalidRequest)
	})
}
