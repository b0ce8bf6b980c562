package admission

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/internal/fair"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

// sliceTime is how long a slice of a read takes, in simulated time.
const sliceTime = time.Millisecond

func twoProcessors() *Scheduler {
	s := NewScheduler()
	s.short, s.long = fair.NewGate(2), fair.NewGate(1)
	return s
}

// scan reads for so many slices. It returns how many slices' time that took.
func scan(ctx context.Context, s *Scheduler, credential int64, slices int, underWay *atomic.Int64) (took int, err error) {
	began := time.Now()
	err = s.Read(fair.NewContext(ctx, fair.Claim{Flow: Flow{Credential: credential}, Cost: 1}), func(pace Pace) {
		underWay.Add(1)
		defer underWay.Add(-1)
		for i := 0; i < slices && pace(sliceKeys); i++ {
			time.Sleep(sliceTime)
		}
	})
	return int(time.Since(began) / sliceTime), err
}

func TestLongReadsRunFewAtATimeAndHoldUpNoOtherRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const greedy, polite = 1, 2
		var (
			s        = twoProcessors()
			underWay atomic.Int64
			readers  sync.WaitGroup
		)
		ctx, giveUp := context.WithCancel(t.Context())
		for range 200 {
			readers.Go(func() {
				if _, err := scan(ctx, s, greedy, 1<<30, &underWay); apierror.Code(err) != pb.ErrorCode_ERROR_CODE_OVERLOADED {
					t.Errorf("a read that was given up got %v", err)
				}
			})
		}
		synctest.Wait()
		if took, err := scan(ctx, s, polite, 1, &underWay); err != nil || took > 3 {
			t.Errorf("beside their first slices, a short read took %d: %v", took, err)
		}
		time.Sleep(200 * sliceTime)
		if n := underWay.Load(); n != 1 {
			t.Errorf("%d long reads hold a copy of the state", n)
		}
		if took, err := scan(ctx, s, greedy, 1, &underWay); err != nil || took != 1 {
			t.Errorf("their own flow's short read took %d: %v", took, err)
		}
		if took, err := scan(ctx, s, polite, 50, &underWay); err != nil || took > 2*50+3 {
			t.Errorf("another flow's 50 slices took %d: %v", took, err)
		}
		giveUp()
		readers.Wait()
		if slowed := s.Throttled(); len(slowed) != 1 || slowed[0].Credential != greedy || slowed[0].Delayed < 199 {
			t.Errorf("these were slowed: %+v", slowed)
		}
	})
}

func TestAStreamHasNoTurnWhileItWaitsForItsClient(t *testing.T) {
	s := twoProcessors()
	free := func() bool {
		ok := s.long.TryEnter()
		if ok {
			s.long.Leave()
		}
		return ok
	}
	for _, outcome := range []error{nil, context.Canceled} {
		err := s.Stream(t.Context(), Flow{}, func(outside Outside) error {
			if free() {
				t.Error("it works without a turn")
			}
			return outside(func() error {
				if !free() {
					t.Error("it waits with its turn")
				}
				return outcome
			})
		})
		if err != outcome || !s.long.TryEnter() || free() { //nolint:errorlint // it must be passed on as it is
			t.Fatalf("it ended with %v, or left other than one place", err)
		}
		s.long.Leave()
	}
}

func TestOnlyTheCredentialsThatWereThrottledLastAreRemembered(t *testing.T) {
	s := NewScheduler()
	for credential := range int64(2 * maxThrottles) {
		s.Refused(Flow{Credential: credential}, 1)
		s.Refused(Flow{Tenant: 1, Connection: uint64(credential)}, 2)
	}
	if all := s.Throttled(); len(all) != maxThrottles || all[0].Refused != 4*maxThrottles || all[1].Credential != 2*maxThrottles-1 {
		t.Errorf("there are %d, starting with %+v", len(all), all[:2])
	}
}

func TestARateLimitSlowsThenRefusesAndIsSharedFairly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const rate, seconds = 100, 10
		s, greedy := NewScheduler(), fair.Claim{Flow: Flow{Tenant: 1, Credential: 1}, Cost: 1}
		var (
			passed, refused atomic.Int64
			callers         sync.WaitGroup
		)
		end := time.Now().Add(seconds * time.Second)
		for range 3 * rate {
			callers.Go(func() {
				for time.Now().Before(end) {
					if s.AwaitRate(t.Context(), greedy, rate) != nil {
						refused.Add(1)
					} else if time.Now().Before(end) {
						passed.Add(1)
					}
				}
			})
		}
		time.Sleep(seconds * time.Second / 2)
		for claim, limit := range map[fair.Claim]time.Duration{
			{Flow: Flow{Tenant: 1, Credential: 2}, Cost: 1}:   3 * time.Second / rate,
			{Flow: greedy.Flow, Lane: fair.Reserved, Cost: 1}: 0,
			{Flow: Flow{Tenant: 2}, Cost: 1}:                  0,
		} {
			began := time.Now()
			if err := s.AwaitRate(t.Context(), claim, rate); err != nil || time.Since(began) > limit {
				t.Errorf("%+v waited %v: %v", claim, time.Since(began), err)
			}
		}
		callers.Wait()
		if want := int64(rate * (1 + seconds)); passed.Load() < want-3 || passed.Load() > want || refused.Load() == 0 {
			t.Errorf("%d passed, want %d, and %d were refused", passed.Load(), want, refused.Load())
		}
	})
}

func TestARequestLargerThanTheRatePassesAndIsPaidOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, large := NewScheduler(), fair.Claim{Flow: Flow{Tenant: 1}, Cost: 256}
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		go s.ShareRates(ctx, func(context.Context) [][]byte { return nil })
		if err := s.AwaitRate(ctx, large, 10); err != nil {
			t.Fatal(err)
		}
		time.Sleep(20 * time.Second)
		if s.AwaitRate(ctx, large, 10) == nil {
			t.Error("the debt was forgotten")
		}
		if time.Sleep(10 * time.Second); len(s.RateUse()) > 0 {
			t.Error("an idle tenant is remembered")
		}
	})
}
