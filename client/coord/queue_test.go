package coord_test

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
	"github.com/quorate-kv/quorate/server/servertest"
)

// inScene runs a test on a cluster of its own.
func inScene(t *testing.T, nodes int, test func(*scene)) {
	synctest.Test(t, func(t *testing.T) { test(begin(t, nodes)) })
}

func (s *scene) claims(q *coord.Queue, value string, tries int) *coord.Claim {
	s.Helper()
	claim := try(q.Claim(s.ctx)).ok(s)
	equal(s, "the item and its tries", fmt.Sprint(string(claim.Value), " ", claim.Tries), fmt.Sprint(value, " ", tries))
	return claim
}

func TestAnItemReturnsToItsPlaceUntilItIsSetAside(t *testing.T) {
	inScene(t, 1, func(s *scene) {
		q := coord.NewQueue(s.client, "q", coord.WithMaxTries(3))
		id := try(q.Put(s.ctx, []byte("a"))).ok(s)
		try(q.Put(s.ctx, []byte("b"))).ok(s)

		dying := s.cluster.Client()
		lost := s.claims(coord.NewQueue(dying, "q", coord.WithTTL(time.Second)), "a", 1)
		dying.Close()
		time.Sleep(2 * time.Second)
		equal(s, "the counts", try(q.Stats(s.ctx)).ok(s), coord.QueueStats{Ready: 2})
		second := s.claims(q, "a", 2)
		_, err := lost.AckIn(s.ctx, s.client.NewTransaction().Then(client.OpAdd("done", 1)))
		s.fails(err, client.ErrLeaseLost)
		s.ok(second.Close())
		s.ok(s.claims(q, "a", 3).Close())

		last := s.claims(q, "b", 1)
		equal(s, "the counts", try(q.Stats(s.ctx)).ok(s), coord.QueueStats{Claimed: 1, Dead: 1})
		res := try(last.AckIn(s.ctx, s.client.NewTransaction().Then(client.OpAdd("done", 1)))).ok(s)
		equal(s, "the results", []int64{int64(len(res.Results)), res.Results[0].Sum}, []int64{1, 1})
		s.ok(last.Close())
		try(q.TryClaim(s.ctx)).fails(s, coord.ErrEmpty)

		for dead, err := range q.Dead(s.ctx) {
			s.ok(err)
			equal(s, "what was set aside", dead.Item, coord.Item{ID: id, Value: []byte("a"), Tries: 3})
			try(s.client.Delete(s.ctx, dead.Key)).ok(s)
		}
		equal(s, "the keys", s.keys(), nil)
	})
}

func TestDelayedItemsAreFoundAmongManyThatAreNotDue(t *testing.T) {
	inScene(t, 1, func(s *scene) {
		q := coord.NewQueue(s.client, "q")
		for i := range 400 {
			delay := time.Hour
			if i%150 == 99 {
				delay = time.Duration(1000-i) * 10 * time.Millisecond
			}
			try(q.PutAfter(s.ctx, []byte(strconv.Itoa(i)), delay)).ok(s)
		}
		try(q.TryClaim(s.ctx)).fails(s, coord.ErrEmpty)
		for _, due := range []string{"399", "249", "99"} {
			s.ok(s.claims(q, due, 1).Ack(s.ctx))
		}
		brief, cancel := context.WithTimeout(s.ctx, time.Second)
		defer cancel()
		try(q.Claim(brief)).fails(s, client.ErrUnavailable, context.DeadlineExceeded)
		equal(s, "the counts", try(q.Stats(s.ctx)).ok(s), coord.QueueStats{Delayed: 397})
	})
}

func TestTheLargestItemsReturnTogether(t *testing.T) {
	inScene(t, 1, func(s *scene) {
		session := try(coord.NewSession(s.ctx, s.client)).ok(s)
		q := coord.NewQueue(s.client, "q", coord.WithSession(session))
		for range 9 {
			try(q.Put(s.ctx, make([]byte, 1<<20))).ok(s)
			try(q.Claim(s.ctx)).ok(s)
		}
		s.ok(session.Close())
		claim := try(coord.NewQueue(s.client, "q").TryClaim(s.ctx)).ok(s)
		equal(s, "its size and tries", []int{len(claim.Value), claim.Tries}, []int{1 << 20, 2})
		s.ok(claim.Close())
	})
}

func TestWorkersDoEachItemOnceThroughAFailover(t *testing.T) {
	inScene(t, 3, func(s *scene) {
		const items = 60
		ctx, stop := context.WithCancel(s.ctx)
		var workers sync.WaitGroup
		defer workers.Wait()
		defer stop()
		q := coord.NewQueue(s.client, "q")
		for range 8 {
			workers.Go(func() {
				for claim, err := q.Claim(ctx); err == nil; claim, err = q.Claim(ctx) {
					_, _ = claim.AckIn(ctx, s.client.NewTransaction().Then(client.OpAdd("done", 1)))
					_ = claim.Close()
				}
			})
		}
		for i := range items {
			if try(q.Put(s.ctx, nil)).ok(s); i == items/2 {
				s.cluster.Kill(s.cluster.Leader())
			}
		}
		s.eventually("the queue is empty", func() bool { return len(s.keys()) == 0 })
		equal(s, "items done", try(coord.NewCounter(s.client, "done").Get(s.ctx)).ok(s), items)
	})
}

func TestAClaimBelowFeatureLevelOneSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := beginWith(t, servertest.Config{Upgraded: true})
		q := coord.NewQueue(s.client, "q")
		try(q.Put(s.ctx, nil)).ok(s)
		if message := try(q.Claim(s.ctx)).fails(s, client.ErrInvalidRequest); !strings.Contains(message, "feature-level") {
			t.Errorf("the error is %q", message)
		}
	})
}

func TestAnItemIsPutInATransactionOnlyIfThatHolds(t *testing.T) {
	inScene(t, 1, func(s *scene) {
		q := coord.NewQueue(s.client, "jobs")
		putOnce := func() (int64, error) {
			return q.PutIn(s.ctx, s.client.NewTransaction().If(client.ExistCond("cursor", false)).Then(client.OpPut("cursor", nil)), []byte("job"))
		}
		id := try(putOnce()).ok(s)
		try(putOnce()).fails(s, client.ErrConditionNotMet)
		claim := s.claims(q, "job", 1)
		equal(s, "the id", claim.ID, id)
		s.ok(claim.Ack(s.ctx))
		try(q.TryClaim(s.ctx)).fails(s, coord.ErrEmpty)
	})
}
