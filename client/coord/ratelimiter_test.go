package coord_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
)

func TestPermitsAreTakenAllOrNone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		limiter := coord.NewRateLimiter(s.client, "api", 5, time.Hour)
		for _, step := range []struct {
			n, remaining int64
			allowed      bool
		}{{3, 2, true}, {3, 2, false}, {2, 0, true}, {1, 0, false}} {
			got := try(limiter.Allow(s.ctx, step.n)).ok(s)
			equal(s, "allowed", got.Allowed, step.allowed)
			equal(s, "remaining", got.Remaining, step.remaining)
			equal(s, "reset, to the hour", got.ResetIn.Round(time.Hour), time.Hour)
		}
		ctx, cancel := context.WithTimeout(s.ctx, 50*time.Millisecond)
		defer cancel()
		s.fails(limiter.Wait(ctx, 1), context.DeadlineExceeded)
	})
}

func TestExactlyTheLimitIsAllowedThroughALeaderKill(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 3)
		limiter := coord.NewRateLimiter(s.client, "api", 150, time.Hour)
		leader := s.cluster.Leader()
		asks := make([]*call[coord.Decision], 300)
		for i := range asks {
			asks[i] = start(func() (coord.Decision, error) { return limiter.Allow(s.ctx, 1) })
			if i == 100 {
				asks[0].ok(s)
				s.cluster.Kill(leader)
			}
		}
		allowed := 0
		for _, ask := range asks {
			if ask.ok(s).Allowed {
				allowed++
			}
		}
		equal(s, "allowed", allowed, 150)
	})
}

func TestWaitingTakesPermitsFromLaterWindows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		const window = 100 * time.Millisecond
		limiter := coord.NewRateLimiter(s.client, "api", 2, window)
		began := time.Now()
		for range 7 {
			s.ok(limiter.Wait(s.ctx, 1))
		}
		if took := time.Since(began); took < 3*window {
			t.Fatalf("got permits of four windows of %v in %v", window, took)
		}
	})
}

func TestARateThatCannotBeMetIsRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		for _, bad := range []struct {
			name     string
			limit, n int64
			window   time.Duration
		}{{"", 1, 1, time.Second}, {"a", 0, 1, time.Second}, {"a", 1, 1, 0}, {"a", 1, 2, time.Second}, {"a", 1, -1, time.Second}} {
			s.fails(coord.NewRateLimiter(s.client, bad.name, bad.limit, bad.window).Wait(s.ctx, bad.n), client.ErrInvalidRequest)
		}
		equal(s, "keys", s.keys(), nil)
	})
}

func TestATokenBucketNeverGivesMoreThanItsBurstAndWhatItGains(t *testing.T) {
	inScene(t, 1, func(s *scene) {
		const rate, burst = 10, 5
		bucket := coord.NewTokenBucket(s.client, "b", rate, time.Second, burst)
		equal(s, "permits left", try(bucket.Allow(s.ctx, 2)).ok(s).Remaining, 3)
		try(bucket.Allow(s.ctx, burst+1)).fails(s, client.ErrInvalidRequest)
		if d := try(bucket.Allow(s.ctx, burst)).ok(s); d.Allowed || d.ResetIn > 200*time.Millisecond || d.ResetIn < 150*time.Millisecond {
			s.Fatalf("with two permits too few: %+v", d)
		}
		time.Sleep(time.Second)
		equal(s, "the keys of a full bucket", s.keys(), nil)

		type span struct{ start, end time.Time }
		var granted []span
		for range 40 {
			start := time.Now()
			calls := make([]*call[coord.Decision], 8)
			for i := range calls {
				calls[i] = startAllow(s, bucket)
			}
			for _, c := range calls {
				if c.ok(s).Allowed {
					granted = append(granted, span{start, time.Now()})
				}
			}
			time.Sleep(70 * time.Millisecond)
		}
		for i := range granted {
			for j := i; j < len(granted); j++ {
				if took := granted[j].end.Sub(granted[i].start); j-i+1 > burst+int(took*rate/time.Second) {
					s.Fatalf("%d permits in %v", j-i+1, took)
				}
			}
		}
		equal(s, "it gave all that it gained", len(granted) >= burst+27, true)
	})
}

func startAllow(s *scene, limiter *coord.RateLimiter) *call[coord.Decision] {
	return start(func() (coord.Decision, error) { return limiter.Allow(s.ctx, 1) })
}
