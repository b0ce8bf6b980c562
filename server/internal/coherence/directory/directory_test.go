package directory

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const term = 7

// leasesByKey is a state in which keys have leases.
type leasesByKey map[string]int64

func (ls leasesByKey) LeaseOf(_ int64, key string) int64 { return ls[key] }

func (ls leasesByKey) LeaseReaches(id int64, scope Scope) bool {
	for key, lease := range ls {
		if lease == id && strings.HasPrefix(key, scope.Prefix) {
			return true
		}
	}
	return false
}

// rig is a directory in a bubble, where it is exact whether a call waits.
type rig struct {
	*testing.T
	*Directory
	leases leasesByKey
}

// inTerm runs a test with caches 1 and 2 open on the prefix "a/".
func inTerm(t *testing.T, inherited map[int64]Scope, test func(rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := rig{T: t, leases: leasesByKey{}}
		r.Directory = New(term, r.leases, inherited)
		for id := range int64(2) {
			_, err := r.Open(Scope{Prefix: "a/"}, func() (int64, error) { return id + 1, nil })
			r.require(err == nil, "a cache opens")
		}
		test(r)
	})
}

func (r rig) require(holds bool, what string) {
	r.Helper()
	if !holds {
		r.Fatalf("not so: %s", what)
	}
}

// start runs a call as far as it goes. Its result is nil while it waits.
func start[T any](call func() T) (result func() *T) {
	var got *T
	go func() { got = new(call()) }()
	return func() *T {
		synctest.Wait()
		return got
	}
}

func (r rig) write(f Footprint) (cleared func() **Write) {
	defer synctest.Wait()
	return start(func() *Write {
		w, _ := r.Clear(r.Context(), f) // nil if the test ends first
		return w
	})
}

func (r rig) grant(cache int64, key string) (granted func() **pb.CacheLine) {
	defer synctest.Wait()
	return start(func() *pb.CacheLine {
		line, _, _ := r.Grant(r.Context(), cache, key)
		return line
	})
}

func (r rig) hold(cache int64, key string) *pb.CacheLine {
	r.Helper()
	line := r.grant(cache, key)()
	r.require(line != nil && *line != nil, key+" is granted at once")
	return *line
}

func (r rig) poll(req *pb.PollCacheRequest) *pb.PollCacheResponse {
	r.Helper()
	ctx, cancel := context.WithTimeout(r.Context(), time.Second)
	defer cancel()
	news, err := r.Poll(ctx, req)
	r.require(err == nil, "a poll succeeds")
	return news
}

// obey answers a cache's notices, and returns the keys that it had to drop.
func (r rig) obey(cache int64) (dropped []string) {
	news := r.poll(&pb.PollCacheRequest{Cache: cache})
	r.poll(&pb.PollCacheRequest{Cache: cache, Answered: news.Position})
	for _, key := range news.Drop {
		dropped = append(dropped, string(key))
	}
	return dropped
}

func key(k string) Footprint { return Footprint{Keys: []*pb.KeyRange{pb.SingleKeyRange([]byte(k))}} }

func TestAWriteWaitsForEveryHolderOfItsKeyAndForNobodyElse(t *testing.T) {
	inTerm(t, nil, func(r rig) {
		r.hold(1, "a/k")
		r.hold(2, "a/k")
		first, second := r.write(key("a/k")), r.write(key("a/k"))
		r.require(r.write(key("a/k2"))() != nil, "a write to another key goes ahead")
		r.obey(1)
		r.poll(&pb.PollCacheRequest{Cache: 2})
		r.require(first() == nil && second() == nil, "writes wait while a notice is only delivered")
		r.obey(2)
		r.require(first() != nil && second() != nil, "both go ahead once it is answered")
	})
}

func TestRangesAndRevocationsTakeExactlyTheirLines(t *testing.T) {
	inTerm(t, nil, func(r rig) {
		r.leases["a/leased"] = 9
		for _, k := range []string{"a/b", "a/b/1", "a/b/2", "a/b0", "a/leased"} {
			r.hold(1, k)
		}
		r.write(Footprint{Keys: []*pb.KeyRange{pb.PrefixRange([]byte("a/b/"))}})
		r.require(slices.Equal(r.obey(1), []string{"a/b/1", "a/b/2"}), "a prefix takes its keys")
		r.write(Footprint{Lease: 9})
		r.require(slices.Equal(r.obey(1), []string{"a/leased"}), "a revocation takes its keys")
		r.require(r.grant(2, "a/leased")() == nil, "they are not granted meanwhile")
	})
}

func TestALargeRangeTakesItsLinesOverSeveralTurns(t *testing.T) {
	inTerm(t, nil, func(r rig) {
		const keys = linesPerTurn + 7
		for n := range keys {
			for cache := range int64(2 - n%2) { // so that a page can end between a key's holders
				r.lines.add(&line{key: fmt.Sprint("a/", n), holder: 1 + cache})
			}
		}
		cleared := r.write(Footprint{Keys: []*pb.KeyRange{nil}})
		r.require(len(r.obey(1)) == keys && cleared() == nil, "the first cache drops all, and the write waits for the second")
		r.require(len(r.obey(2)) == (keys+1)/2 && cleared() != nil, "then it goes ahead")
	})
}

func TestAFillWaitsForAWriteInFlightAndGetsNoLineIfMoreHaveCome(t *testing.T) {
	inTerm(t, nil, func(r rig) {
		first := *r.write(key("a/k"))()
		early := r.grant(1, "a/k")
		r.require(early() == nil, "the fill waits")
		second := *r.write(key("a/k"))()
		first.Done()
		r.require(early() != nil && *early() == nil, "it gets no line")
		late := r.grant(1, "a/k")
		second.Done()
		r.require(late() != nil && *late() != nil, "the next gets one")
	})
}

func TestAFirstCacheIsLoggedBehindEveryUntrackedWrite(t *testing.T) {
	d := New(term, leasesByKey{}, nil)
	var log []string
	opened := make(chan error)
	untracked := d.IfNoCaches(func() {
		go func() {
			_, err := d.Open(Scope{}, func() (int64, error) { log = append(log, "open"); return 1, nil })
			opened <- err
		}()
		for len(log) == 0 && d.gate.TryRLock() { // until Open waits at the gate
			d.gate.RUnlock()
		}
		log = append(log, "write")
	})
	if err := <-opened; err != nil || !untracked || !slices.Equal(log, []string{"write", "open"}) {
		t.Fatalf("the log is %v; error %v", log, err)
	}
	if d.IfNoCaches(func() {}) {
		t.Fatal("a write goes untracked past a cache")
	}
	d.Keep(func(_, _ int64) bool { return false })
	if !d.IfNoCaches(func() {}) {
		t.Fatal("writes are still tracked after the last cache has ended")
	}
}

func TestOnlyTheCurrentGrantCanBeReleased(t *testing.T) {
	inTerm(t, nil, func(r rig) {
		releasing := func(line *pb.CacheLine) Footprint { return Footprint{Keys: key(string(line.Key)).Keys, Released: line} }
		r.require(r.write(releasing(r.hold(1, "a/own")))() != nil, "a write to an exclusive line waits for nobody")
		r.poll(&pb.PollCacheRequest{Cache: 1, Released: []*pb.CacheLine{r.hold(1, "a/evicted")}})
		r.require(r.write(key("a/evicted"))() != nil, "nor does one to an evicted line")

		old := r.hold(1, "a/again")
		r.hold(1, "a/again")
		r.require(r.write(releasing(old))() == nil, "a late release leaves the next grant alone")
		earlier := r.hold(1, "a/term")
		earlier.Term--
		r.require(r.write(releasing(earlier))() == nil, "so does one of another term")
	})
}

func TestARenewalIsRefusedWhileAnAnswerIsOwed(t *testing.T) {
	inTerm(t, nil, func(r rig) {
		r.hold(1, "a/k")
		r.write(key("a/k"))
		ctx, cancel := context.WithTimeout(r.Context(), time.Second)
		defer cancel()
		refusal, _ := errors.AsType[*pb.Error](r.Settled(ctx, 1))
		r.require(refusal.GetCode() == pb.ErrorCode_ERROR_CODE_OVERLOADED, "the debtor is refused")
		r.require(r.Settled(r.Context(), 2) == nil, "another cache is not")
		r.obey(1)
		r.require(r.Settled(r.Context(), 1) == nil, "nor is the first, once it has answered")
	})
}

func TestACacheThatLapsesLetsItsWritesGo(t *testing.T) {
	inTerm(t, nil, func(r rig) {
		r.hold(1, "a/k")
		held := r.write(key("a/k"))
		r.Keep(func(_, cache int64) bool { return cache == 2 })
		r.require(held() != nil && r.lines.bytes == 0, "the write goes ahead, and the line is forgotten")
		_, _, err := r.Grant(r.Context(), 1, "a/other")
		r.require(err != nil, "the cache gets no more lines")
	})
}

func TestANewLeaderHoldsWritesUnderAnInheritedPrefixUntilAllIsDropped(t *testing.T) {
	inTerm(t, map[int64]Scope{3: {Prefix: "old/"}}, func(r rig) {
		r.leases["old/leased"], r.leases["elsewhere"] = 8, 9
		held := []func() **Write{r.write(key("old/k")), r.write(Footprint{Keys: []*pb.KeyRange{{}}}), r.write(Footprint{Lease: 8})}
		r.require(r.write(key("old"))() != nil && r.write(Footprint{Lease: 9})() != nil, "other writes go ahead")
		news := r.poll(&pb.PollCacheRequest{Cache: 3, Answered: &pb.CachePosition{Term: term - 1, Count: 1}})
		r.require(news.DropAll, "the cache is told to drop all")
		for _, cleared := range held {
			r.require(cleared() == nil, "an answer to the last leader does not count")
		}
		r.obey(3)
		for _, cleared := range held {
			r.require(cleared() != nil, "an answer to this one does")
		}
	})
}

func TestTheClockIsPinnedOnceThatHasSucceeded(t *testing.T) {
	d, failure := New(term, leasesByKey{}, nil), errors.New("not logged")
	fail, succeed := func() error { return failure }, func() error { return nil }
	got := []error{d.PinClock(fail), d.PinClock(fail), d.PinClock(succeed), d.PinClock(fail)}
	if want := []error{failure, failure, nil, nil}; !slices.Equal(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}
