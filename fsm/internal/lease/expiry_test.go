package lease

import (
	"fmt"
	"slices"
	"testing"

	"github.com/quorate-kv/quorate/fsm/internal/mvcc"
)

func put(keys *mvcc.Store, lifetime mvcc.Lifetime, names ...string) {
	batch := keys.Begin(0)
	for _, name := range names {
		batch.Put([]byte(name), nil, mvcc.Contents{Lifetime: lifetime})
	}
	batch.Commit()
}

func TestExpiryTakesTheOldestFirstAndALeaseWithItsLastKey(t *testing.T) {
	keys := mvcc.New()
	le := NewLessor(keys)
	le.Start(Lease{ID: 1, TTLMillis: 2}, 0)
	put(keys, mvcc.Lifetime{Lease: 1}, "a", "b")
	put(keys, Countdown(1, 0), "first")
	put(keys, Countdown(4, 0), "last")

	now := Deadline(0, 3)
	for _, want := range []struct {
		keys   []string
		leases int
	}{
		{[]string{"b", "last"}, 1},
		{[]string{"last"}, 0},
	} {
		if _, refusal := le.Live(1, now); refusal == nil {
			t.Error("an overdue lease can be used")
		}
		expiry := le.BeginExpiry(now, 2)
		expiry.Oldest()
		expiry.Commit()
		var left []string
		for e := range keys.Scan(mvcc.RangeSpan(nil), false) {
			left = append(left, e.Key())
		}
		if !slices.Equal(left, want.keys) || le.Len() != want.leases {
			t.Fatalf("%v and %d leases are left, want %v", left, le.Len(), want)
		}
	}
	if le.NextDeadline() != Deadline(0, 4) || le.Rows() != 0 {
		t.Errorf("the next deadline is %d, and %d rows are left", le.NextDeadline(), le.Rows())
	}
}

func TestOverlappingSpansExpireEachKeyOnceInTheOrderNamed(t *testing.T) {
	const count = 400
	name := func(n int) string { return fmt.Sprintf("%03d", n) }
	for _, leases := range []int{2, count} { // so few that they are searched for, and so many that keys are checked
		keys := mvcc.New()
		le := NewLessor(keys)
		for n := range count {
			id := int64(1 + n%leases)
			le.Start(Lease{ID: id, TTLMillis: 1 + id%2}, 0)
			put(keys, mvcc.Lifetime{Lease: id}, name(n))
		}
		from, expiry := mvcc.Mark{Version: keys.Version()}, le.BeginExpiry(Deadline(0, 1), 0)
		var got, want []string
		for _, span := range [][2]int{{200, 300}, {50, 60}, {250, 350}, {10, 390}, {20, 30}} {
			expiry.Span(mvcc.Span{Start: name(span[0]), End: name(span[1])})
			for n := span[0] + 1; n < span[1]; n += 2 {
				if !slices.Contains(want, name(n)) {
					want = append(want, name(n))
				}
			}
		}
		expiry.Commit()
		keys.ChangedKeys(from, func(key string, _ int64) { got = append(got, key) })
		if !slices.Equal(got, want) || keys.Rows() != 2*(count-len(want))+count+len(want) {
			t.Errorf("with %d leases, %d rows are left, and these keys expired:\n got %v\nwant %v", leases, keys.Rows(), got, want)
		}
	}
}
