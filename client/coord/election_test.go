package coord_test

import (
	"context"
	"iter"
	"testing"
	"testing/synctest"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
)

// pull returns a function that waits for the next thing that seq yields.
func pull[T any](s *scene, seq iter.Seq2[T, error]) func() *call[T] {
	next, stop := iter.Pull2(seq)
	s.Cleanup(stop)
	return func() *call[T] {
		s.Helper()
		value, err, ok := next()
		equal(s, "the sequence goes on", ok, true)
		return try(value, err)
	}
}

func TestObserversSeeEachLeaderAndTheGaps(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		election := coord.NewElection(s.client, "e")
		observed := pull(s, election.Observe(s.ctx))
		equal(s, "leader", observed().ok(s), coord.Leader{})

		blue := try(election.Campaign(s.ctx, "blue")).ok(s)
		equal(s, "leader", observed().ok(s), coord.Leader{Value: "blue", Token: blue.Token()})

		green := s.enqueue(s.ctx, func(ctx context.Context) (*coord.Hold, error) { return election.Campaign(ctx, "green") })
		s.stillWaiting(green)
		equal(s, "leader", try(election.Leader(s.ctx)).ok(s).Value, "blue")

		s.ok(blue.Release(s.ctx))
		equal(s, "leader", observed().ok(s), coord.Leader{Value: "green", Token: green.ok(s).Token()})
		s.ok(green.value.Release(s.ctx))
		equal(s, "leader", observed().ok(s), coord.Leader{})
	})
}

func TestObservingEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		ctx, cancel := context.WithCancel(s.ctx)
		defer cancel()
		var errs []error
		for _, err := range coord.NewElection(s.client, "e").Observe(ctx) {
			errs = append(errs, err)
			cancel()
		}
		equal(s, "yields", len(errs), 2)
		s.ok(errs[0])
		s.fails(errs[1], context.Canceled)
	})
}

func TestAnObserverHearsOfAnOutageAndGoesOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		election := coord.NewElection(s.client, "e", coord.WithTTL(testTimeout))
		try(election.Campaign(s.ctx, "blue")).ok(s)
		observed := pull(s, election.Observe(s.ctx))
		equal(s, "leader", observed().ok(s).Value, "blue")

		s.cluster.Kill(0)
		observed().fails(s, client.ErrUnavailable)
		s.cluster.Restart(0)
		equal(s, "leader", observed().ok(s).Value, "blue")
	})
}
