package nearcache

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// script is a cache in a bubble, whose fills the test answers.
type script struct {
	*testing.T
	protocol // only fetch is called
	cache    *Cache
	answers  chan answer
}

type answer struct {
	entry  client.Entry
	noLine bool
}

func scripted(t *testing.T, test func(*script)) {
	synctest.Test(t, func(t *testing.T) {
		s := &script{T: t, answers: make(chan answer)}
		s.cache = &Cache{table: newTable(3 * (lineOverheadBytes + 1)), protocol: s}
		s.cache.table.begin(newSubscription(1, now().countdown(time.Hour)))
		test(s)
	})
}

func (s *script) fetch(ctx context.Context, key string, t *subscription) (client.GetResponse, *line, error) {
	sent := now()
	select {
	case a := <-s.answers:
		l := newLine(key, client.GetResponse{Entry: a.entry}, sent, t)
		if l.grant = (&pb.CacheLine{Key: []byte(key)}); a.noLine {
			return l.state, nil, nil
		}
		return l.state, l, nil
	case <-ctx.Done():
		return client.GetResponse{}, nil, ctx.Err()
	}
}

// get starts a read, and returns a function that waits for the version that it got, or -1.
func (s *script) get(ctx context.Context, key string) func() int64 {
	version := make(chan int64, 1)
	go func() {
		got, err := s.cache.Get(ctx, key)
		if err != nil {
			got.Version = -1
		}
		version <- got.Version
	}()
	synctest.Wait()
	return func() int64 { return <-version }
}

func (s *script) answer(a answer) {
	s.answers <- a
	synctest.Wait()
}

func (s *script) hold(key string, entry client.Entry) {
	s.get(s.Context(), key)
	s.answer(answer{entry: entry})
}

func (s *script) expect(what string, got, want any) {
	s.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		s.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func at(version int64) answer { return answer{entry: client.Entry{Version: version}} }

func TestConcurrentMissesOfAKeyMakeOneRequest(t *testing.T) {
	scripted(t, func(s *script) {
		var reads []func() int64
		for range 20 {
			reads = append(reads, s.get(s.Context(), "k"))
		}
		s.answer(at(5))
		for _, read := range reads {
			s.expect("version", read(), 5)
		}
		s.expect("fills", s.cache.Stats().Fills, 1)
	})
}

func TestAnInvalidatedFillLeavesNoLineAndThoseWhoJoinedItReadAgain(t *testing.T) {
	for name, invalidate := range map[string]func(*table){
		"notice":           func(t *table) { t.applyNotices(&pb.PollCacheResponse{Drop: [][]byte{[]byte("k")}}) },
		"new leader":       func(t *table) { t.applyNotices(&pb.PollCacheResponse{DropAll: true}) },
		"new registration": func(t *table) { t.begin(newSubscription(2, never)) },
		"own write":        func(t *table) { t.endWrite("k", t.beginWrite("k")) },
		"no line":          nil,
	} {
		t.Run(name, func(t *testing.T) {
			scripted(t, func(s *script) {
				first := s.get(s.Context(), "k")
				if invalidate != nil {
					invalidate(s.cache.table)
				}
				second, third := s.get(s.Context(), "k"), s.get(s.Context(), "k")
				s.answer(answer{entry: client.Entry{Version: 1}, noLine: invalidate == nil})
				s.expect("the fill's own caller", first(), 1)
				s.expect("state", s.cache.State("k"), Invalid)
				s.answer(answer{entry: client.Entry{Version: 2}, noLine: true}) // it began after both calls
				s.expect("those who joined", []int64{second(), third()}, []int64{2, 2})
			})
		})
	}
}

func TestAMissOutlivesTheCallerWhoseFillItJoined(t *testing.T) {
	scripted(t, func(s *script) {
		ctx, cancel := context.WithCancel(s.Context())
		cancelled, waiting := s.get(ctx, "k"), s.get(s.Context(), "k")
		cancel()
		s.expect("the caller that gave up", cancelled(), -1)
		s.answer(at(3))
		s.expect("the other", waiting(), 3)
	})
}

func TestANoticeOfSharingMayOvertakeItsFill(t *testing.T) {
	scripted(t, func(s *script) {
		s.get(s.Context(), "k")
		s.cache.table.applyNotices(&pb.PollCacheResponse{Shared: [][]byte{[]byte("k")}})
		s.answer(at(1))
		s.expect("state", s.cache.State("k"), Shared)
	})
}

func TestALineEndsBeforeItsEntrysDeadlineCountedFromTheRequest(t *testing.T) {
	for _, entry := range []client.Entry{{TTL: time.Minute, TTLLeft: 10 * time.Second}, {Lease: 4, TTLLeft: 10 * time.Second}} {
		scripted(t, func(s *script) {
			s.get(s.Context(), "k")
			time.Sleep(4 * time.Second)
			s.answer(answer{entry: entry})
			got, err := s.cache.Get(s.Context(), "k")
			s.expect("time left", []any{got.TTLLeft, err}, []any{5900 * time.Millisecond, nil})
			time.Sleep(got.TTLLeft)
			s.expect("state", s.cache.State("k"), Invalid)
		})
	}
}

func TestALineEndsWithItsRegistrationByEitherClock(t *testing.T) {
	scripted(t, func(s *script) {
		s.hold("k", client.Entry{})
		l, t := s.cache.table.hit("k")
		s.expect("good now", l.goodAt(t), true)
		s.expect("good after a suspension", l.goodAt(instant{t.monotonic, t.wall + time.Hour}), false)
		s.expect("good with the wall clock set back", l.goodAt(instant{t.monotonic + time.Hour, t.wall}), false)
		time.Sleep(time.Hour - time.Hour/rateDivisor)
		s.expect("state", s.cache.State("k"), Invalid)
	})
}

func TestEvictionKeepsLinesInUseAndReleasesTheOthers(t *testing.T) {
	scripted(t, func(s *script) {
		for _, key := range []string{"a", "b", "c"} {
			s.hold(key, client.Entry{})
		}
		s.get(s.Context(), "a")
		s.hold("d", client.Entry{})
		s.hold("e", client.Entry{Value: make([]byte, 4*lineOverheadBytes)}) // larger than the cache
		var states []State
		for _, key := range "abcde" {
			states = append(states, s.cache.State(string(key)))
		}
		s.expect("states", states, []State{Exclusive, Invalid, Exclusive, Exclusive, Invalid})
		s.expect("evictions", s.cache.Stats().Evictions, 1)
		var released []string
		for _, grant := range s.cache.table.nextReleased() {
			released = append(released, string(grant.Key))
		}
		s.expect("released", released, []string{"b", "e"})
	})
}

func TestAWriteThatMayNotHaveReachedTheLeaderReleasesItsLineByPoll(t *testing.T) {
	scripted(t, func(s *script) {
		for want, outcome := range []error{nil, errors.New("lost")} {
			s.hold("k", client.Entry{})
			s.expect("error", s.cache.modify("k", func(client.CallOption) error { return outcome }), outcome)
			s.expect("releases", len(s.cache.table.nextReleased()), want)
		}
	})
}

// slowClose is a protocol whose close takes a second, and fails.
type slowClose struct {
	protocol
	calls int
}

func (p *slowClose) close() error {
	p.calls++
	time.Sleep(time.Second)
	return client.ErrUnavailable
}

func TestEveryCloseWaitsForTheFirstAndGetsItsError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slow, began := new(slowClose), time.Now()
		cache := &Cache{table: newTable(1), protocol: slow, stop: func() {}, closed: make(chan struct{})}
		var callers sync.WaitGroup
		for range 3 {
			callers.Go(func() {
				if err := cache.Close(); !errors.Is(err, client.ErrUnavailable) || time.Since(began) != time.Second {
					t.Errorf("got %v after %v", err, time.Since(began))
				}
			})
		}
		if callers.Wait(); slow.calls != 1 {
			t.Errorf("the protocol was closed %d times", slow.calls)
		}
	})
}
