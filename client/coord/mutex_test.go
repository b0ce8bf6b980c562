package coord_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
)

func TestWaitersAreServedInOrderWithRisingTokens(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		mutex := coord.NewMutex(s.client, "m")
		hold := try(mutex.Lock(s.ctx)).ok(s)
		var waiters []*call[*coord.Hold]
		for range 5 {
			waiters = append(waiters, s.enqueue(s.ctx, mutex.Lock))
		}
		for i, waiter := range waiters {
			s.stillWaiting(waiters[i:]...)
			s.ok(hold.Release(s.ctx))
			next := waiter.ok(s)
			if next.Token() <= hold.Token() {
				t.Fatalf("token %d came after %d", next.Token(), hold.Token())
			}
			hold = next
		}
		s.ok(hold.Close())
		equal(s, "keys left", s.keys(), nil)
	})
}

func TestAHeldLockShowsWhoHoldsIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		hold := try(coord.NewMutex(s.client, "jobs/a b", coord.WithHolder("worker 7")).Lock(s.ctx)).ok(s)
		entry := s.keys()[0]
		equal(s, "key", entry.Key, fmt.Sprintf("quorate/queue/mutex/jobs%%2Fa%%20b/%019d", hold.Token()))
		equal(s, "the hold's key", hold.Key(), entry.Key)
		equal(s, "value", string(entry.Value), "worker 7")
		equal(s, "TTL", try(s.client.InspectLease(s.ctx, entry.Lease)).ok(s).TTL, 20*time.Second)
	})
}

func TestLocksWithOtherNamesOrKindsAreIndependent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		for _, name := range []string{"a/0", "a/", "a%2F", "ab", "a", "\xff\x00"} {
			try(coord.NewMutex(s.client, name).TryLock(s.ctx)).ok(s)
			try(coord.NewRWMutex(s.client, name).TryLock(s.ctx)).ok(s)
			try(coord.NewSemaphore(s.client, name, 1).TryAcquire(s.ctx)).ok(s)
		}
	})
}

func TestTryLockNamesTheHolderAndWritesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		mutex := coord.NewMutex(s.client, "m", coord.WithHolder("worker 7"))
		hold := try(mutex.TryLock(s.ctx)).ok(s)

		message := try(mutex.TryLock(s.ctx)).fails(s, coord.ErrHeld)
		equal(s, "message", message, `mutex "m" is held by "worker 7"`)
		equal(s, "version", try(s.client.Get(s.ctx, "any")).ok(s).ClusterVersion, hold.Token())

		s.ok(hold.Close())
		try(mutex.TryLock(s.ctx)).ok(s)
	})
}

func TestOfSimultaneousTriesExactlyOneWins(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		var tries []*call[*coord.Hold]
		for range 16 {
			tries = append(tries, start(func() (*coord.Hold, error) { return coord.NewMutex(s.client, "m").TryLock(s.ctx) }))
		}
		winners := 0
		for _, c := range tries {
			if <-c.done; c.err == nil {
				winners++
			} else {
				c.fails(s, coord.ErrHeld)
			}
		}
		equal(s, "winners", winners, 1)
		equal(s, "keys", len(s.keys()), 1)
	})
}

func TestACancelledWaitLeavesNothingAndAdmitsNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		mutex := coord.NewMutex(s.client, "m")
		hold := try(mutex.Lock(s.ctx)).ok(s)
		ctx, cancel := context.WithCancel(s.ctx)
		quitter := s.enqueue(ctx, mutex.Lock)
		last := s.enqueue(s.ctx, mutex.Lock)
		lease := s.keys()[1].Lease

		cancel()
		quitter.fails(s, context.Canceled, client.ErrUnavailable)
		equal(s, "keys", len(s.keys()), 2)
		try(s.client.InspectLease(s.ctx, lease)).fails(s, client.ErrLeaseNotFound)
		s.stillWaiting(last)

		s.ok(hold.Close())
		last.ok(s)
	})
}

func TestAWaitCutShortAtAnyMomentLeavesNoKey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		mutex := coord.NewMutex(s.client, "m", coord.WithTTL(time.Hour))
		// The deadline creeps over the grant and the put, and leaves each in doubt.
		for limit, held := time.Microsecond, 0; held < 5; limit += limit/8 + 1 {
			ctx, cancel := context.WithTimeout(s.ctx, limit)
			hold, err := mutex.Lock(ctx)
			cancel()
			if err == nil {
				held++
				s.ok(hold.Close())
				continue
			}
			s.fails(err, context.DeadlineExceeded, client.ErrUnavailable)
			equal(s, "in doubt", errors.Is(err, client.ErrOutcomeUnknown), false)
			equal(s, "keys left", s.keys(), nil)
		}
	})
}

func TestAWaiterWhoseLeaseHasEndedGetsAnErrorNotTheLock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		// No renewal comes to warn the waiter: only the read that would grant can tell.
		mutex := coord.NewMutex(s.client, "m", coord.WithTTL(time.Hour))
		hold := try(mutex.Lock(s.ctx)).ok(s)
		expired := s.enqueue(s.ctx, mutex.Lock)
		next := s.enqueue(s.ctx, mutex.Lock)

		try(s.client.RevokeLease(s.ctx, s.keys()[1].Lease)).ok(s)
		s.ok(hold.Close())
		expired.fails(s, client.ErrLeaseLost)
		next.ok(s)
	})
}

func TestAHoldOutlivesTheContextOfItsWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		ctx, cancel := context.WithCancel(s.ctx)
		hold := try(coord.NewMutex(s.client, "m").Lock(ctx)).ok(s)
		cancel()
		try(s.client.NewTransaction().If(hold.Guard()).Then(client.OpPut("k", nil)).Commit(s.ctx)).ok(s)
		s.ok(hold.Context().Err())

		s.ok(hold.Close())
		s.ok(hold.Close())
		equal(s, "cause", context.Cause(hold.Context()), context.Canceled)
		try(s.client.NewTransaction().If(hold.Guard()).Then(client.OpPut("k", nil)).Commit(s.ctx)).fails(s, client.ErrConditionNotMet)
	})
}

func TestAHolderLearnsThatItsKeyWasDeleted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		hold := try(coord.NewMutex(s.client, "m", coord.WithTTL(time.Hour)).Lock(s.ctx)).ok(s)
		try(s.client.Delete(s.ctx, hold.Key())).ok(s)
		s.lost(hold)
		s.fails(hold.Close(), client.ErrLeaseLost)
	})
}

func TestBadArgumentsAreRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		longest := strings.Repeat("/", coord.MaxNameBytes)
		try(coord.NewSemaphore(s.client, longest, coord.MaxSlots).Acquire(s.ctx)).ok(s)
		for want, refused := range map[string]acquire{
			"is 0 bytes long":   coord.NewMutex(s.client, "").Lock,
			"is 256 bytes long": coord.NewMutex(s.client, longest+"/").TryLock,
			"the TTL is 0s":     coord.NewRWMutex(s.client, "m", coord.WithTTL(0)).RLock,
			"has 0 slots":       coord.NewSemaphore(s.client, "s", 0).Acquire,
			"has 1001 slots":    coord.NewSemaphore(s.client, "s", coord.MaxSlots+1).TryAcquire,
		} {
			if message := try(refused(s.ctx)).fails(s, client.ErrInvalidRequest); !strings.Contains(message, want) {
				t.Errorf("got error %q, want one with %q", message, want)
			}
		}
		equal(s, "keys", len(s.keys()), 1)
	})
}
