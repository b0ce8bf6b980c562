package coord_test

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
)

// shortTTL is for a lease that a test waits out.
const shortTTL = 3 * time.Second

// pinned returns a client that talks to one node, and by default reads whatever that has.
func (s *scene) pinned(node int) *client.Client {
	c := try(client.New(client.Config{
		Endpoints: s.cluster.Endpoints()[node : node+1], DisableLeaderFinding: true, Consistency: client.Eventual, Dial: s.cluster.Dial,
	})).ok(s)
	s.Cleanup(func() { c.Close() })
	return c
}

func (s *scene) follower() int { return (s.cluster.Leader() + 1) % 3 }

func TestACutOffHolderKnowsBeforeTheNextIsAdmitted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 3)
		node := s.follower()
		old := try(coord.NewMutex(s.pinned(node), "m", coord.WithTTL(shortTTL)).Lock(s.ctx)).ok(s)
		var knew error
		next := s.enqueue(s.ctx, func(ctx context.Context) (*coord.Hold, error) {
			defer func() { knew = context.Cause(old.Context()) }()
			return coord.NewMutex(s.client, "m").Lock(ctx)
		})

		s.cluster.Partition(node)
		next.ok(s)
		s.fails(knew, client.ErrLeaseLost)

		s.cluster.Heal()
		write := client.OpPut("k", nil)
		try(s.client.NewTransaction().If(old.Guard()).Then(write).Commit(s.ctx)).fails(s, client.ErrConditionNotMet)
		try(s.client.NewTransaction().If(next.value.Guard()).Then(write).Commit(s.ctx)).ok(s)
		s.fails(old.Release(s.ctx), client.ErrLeaseLost)
	})
}

func TestAWaiterThatExpiredWhileCutOffGetsAnErrorNotTheLock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 3)
		node := s.follower()
		mutex := coord.NewMutex(s.client, "m")
		hold := try(mutex.Lock(s.ctx)).ok(s)
		expired := s.enqueue(s.ctx, coord.NewMutex(s.pinned(node), "m", coord.WithTTL(shortTTL)).Lock)
		next := s.enqueue(s.ctx, mutex.Lock)

		s.cluster.Partition(node)
		s.eventually("the waiter's lease has expired", func() bool { return len(s.keys()) == 2 })
		s.stillWaiting(next)
		s.ok(hold.Close())
		s.cluster.Heal()
		expired.fails(s, client.ErrLeaseLost)
		next.ok(s)
	})
}

func TestAStaleNodeDecidesNothingForAnEventualClient(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 3)
		node := s.follower()
		stale := s.pinned(node)
		election := coord.NewElection(s.client, "e")
		blue := try(election.Campaign(s.ctx, "blue")).ok(s)
		try(stale.Get(s.ctx, "any", client.WithConsistency(client.Quorum))).ok(s)

		s.cluster.Partition(node)
		s.ok(blue.Close())
		equal(s, "blue leads on the stale node", try(stale.Get(s.ctx, blue.Key())).ok(s).Found, true)
		ctx, cancel := context.WithTimeout(s.ctx, 300*time.Millisecond)
		defer cancel()
		try(coord.NewElection(stale, "e").Leader(ctx)).fails(s, client.ErrUnavailable)
	})
}

func TestAHoldAndItsWaiterLastThroughALongOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		mutex := coord.NewMutex(s.client, "m", coord.WithTTL(time.Hour))
		hold := try(mutex.Lock(s.ctx)).ok(s)
		waiter := s.enqueue(s.ctx, mutex.Lock)

		s.cluster.Kill(0)
		// The waiter's watch gives up about when this one does.
		pull(s, s.client.Watch(s.ctx, client.WatchRequest{}))().fails(s, client.ErrUnavailable)
		s.cluster.Restart(0)
		s.stillWaiting(waiter)
		s.ok(hold.Close())
		waiter.ok(s)
	})
}

func TestClosingTheClientEndsHoldsAndWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		c := s.cluster.Client()
		hold := try(coord.NewMutex(c, "m").Lock(s.ctx)).ok(s)
		waiter := s.enqueue(s.ctx, coord.NewMutex(c, "m").Lock)
		c.Close()
		s.lost(hold)
		waiter.fails(s, client.ErrClosed)
	})
}

// room is a resource that counts who is in it. A writer weighs as much as it has room for.
type room struct {
	size   int64
	inside atomic.Int64
	visits atomic.Int64
}

// visit enters under a hold, makes a guarded write, and leaves.
func (r *room) visit(ctx context.Context, c *client.Client, take acquire, weight int64) error {
	hold, err := take(ctx)
	if err != nil {
		return err
	}
	if inside := r.inside.Add(weight); inside > r.size {
		return fmt.Errorf("%d are in a room for %d", inside, r.size)
	}
	_, err = c.NewTransaction().If(hold.Guard()).Then(client.OpAdd("visits", 1)).Commit(ctx)
	r.inside.Add(-weight)
	r.visits.Add(1)
	return errors.Join(err, hold.Release(ctx))
}

func TestExclusionHoldsThroughLeaderKillsAndPartitions(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 3)
		long := coord.WithTTL(testTimeout)
		mutexRoom, semaphoreRoom, rwRoom := &room{size: 1}, &room{size: 2}, &room{size: 100}
		group, ctx := errgroup.WithContext(s.ctx)
		var done atomic.Bool
		for range 4 {
			c := s.cluster.Client()
			contend := func(r *room, take acquire, weight int64) {
				group.Go(func() (err error) {
					for err == nil && !done.Load() {
						err = r.visit(ctx, c, take, weight)
					}
					return err
				})
			}
			contend(mutexRoom, coord.NewMutex(c, "m", long).Lock, 1)
			contend(semaphoreRoom, coord.NewSemaphore(c, "s", 2, long).Acquire, 1)
			contend(rwRoom, coord.NewRWMutex(c, "rw", long).RLock, 1)
			contend(rwRoom, coord.NewRWMutex(c, "rw", long).Lock, rwRoom.size)
		}
		progress := func() {
			for _, r := range []*room{mutexRoom, semaphoreRoom, rwRoom} {
				goal := r.visits.Load() + 10
				s.eventually("the lock changes hands", func() bool { return r.visits.Load() >= goal || ctx.Err() != nil })
			}
		}

		progress()
		leader := s.cluster.Leader()
		s.cluster.Kill(leader)
		progress()
		s.cluster.Restart(leader)
		s.cluster.Partition(s.cluster.Leader())
		progress()
		s.cluster.Heal()
		done.Store(true)

		s.ok(group.Wait())
		equal(s, "guarded writes", try(coord.NewCounter(s.client, "visits").Get(s.ctx)).ok(s),
			mutexRoom.visits.Load()+semaphoreRoom.visits.Load()+rwRoom.visits.Load())
		equal(s, "keys left", s.keys(), nil)
	})
}
