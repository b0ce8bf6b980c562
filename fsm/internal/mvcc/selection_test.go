package mvcc

import (
	"fmt"
	"slices"
	"testing"

	"github.com/quorate-kv/quorate/fsm/internal/keytree"
)

const manyKeys = 20_000

func filled(lifetime func(n int) Lifetime) *Store {
	s := New()
	for n := range manyKeys {
		batch := s.Begin(0)
		batch.Put([]byte(numbered(n)), nil, Contents{Lifetime: lifetime(n)})
		batch.Commit()
	}
	return s
}

func removeAll(s *Store, sel Selection) {
	batch := s.Begin(0)
	batch.RemoveAll(deleted, sel)
	batch.Commit()
}

// counting counts the entries that a filter looks at.
type counting struct {
	keytree.Filter[*Entry]
	looks int
}

func (c *counting) Picks(e *Entry) bool { c.looks++; return c.Filter.Picks(e) }

func TestASelectionLooksOnlyAtLeavesWhereSomeKeysGoAndOthersStay(t *testing.T) {
	s := filled(func(n int) Lifetime {
		switch {
		case n < manyKeys/4:
			return Lifetime{TTLMillis: 1, DeadlineUS: int64(n)}
		case n < manyKeys/2:
			return Lifetime{Lease: 1}
		}
		return Lifetime{Lease: int64(n)}
	})
	all := RangeSpan(nil)
	for name, c := range map[string]struct {
		sel  Selection
		keys int
	}{
		"a range":          {AllOf(Span{numbered(7), numbered(manyKeys - 7)}), manyKeys - 14},
		"overdue TTLs":     {s.Ended(all, 3999, Leases{}), 4000},
		"no overdue TTL":   {s.Ended(Span{numbered(4000), endOfKeys}, 3999, Leases{}), 0},
		"a large lease":    {s.Ended(Span{"", numbered(manyKeys / 2)}, -1, Leases{IDs: []int64{1}}), manyKeys / 4},
		"two small leases": {s.Ended(all, -1, Leases{IDs: []int64{manyKeys - 5000, manyKeys - 1000}}), 2},
	} {
		f := &counting{Filter: c.sel.filter()}
		if got := s.Clone().entries.Extract(c.sel.keys.Start, c.sel.keys.End, f).Len(); got != c.keys || f.looks > 500 {
			t.Errorf("%s: %d keys go after %d looks, want %d after a few", name, got, f.looks, c.keys)
		}
	}
}

func TestRowsOfManyLeasesAreSweptByLaterWrites(t *testing.T) {
	s := filled(func(n int) Lifetime { return Lifetime{Lease: int64(1 + n)} })
	removeAll(s, AllOf(RangeSpan(nil)))
	if left := s.byLease.rows.Len(); left < manyKeys-1000 || s.CountLeased(manyKeys) != 0 {
		t.Errorf("the delete left %d rows, and a lease with %d keys", left, s.CountLeased(manyKeys))
	}
	for range manyKeys / sweepPerChange {
		put(s, "other")
	}
	if x := s.byLease; x.rows.Len() != 0 || x.gaps.Len() != 0 {
		t.Errorf("%d rows and %d gaps are left", x.rows.Len(), x.gaps.Len())
	}
}

func TestHistoryIsTrimmedByChunks(t *testing.T) {
	s, asked := filled(func(int) Lifetime { return Lifetime{} }), 0
	s.history.trim(func(c *change, _ int64, _ int) bool { asked++; return c.version() <= 19*chunkChanges+5 })
	if s.Trimmed() != 19*chunkChanges+5 || asked > 50 {
		t.Errorf("history was trimmed to version %d, in %d steps", s.Trimmed(), asked)
	}
}

func TestAWalkPassesALargeRemovalInOneStep(t *testing.T) {
	s := filled(func(int) Lifetime { return Lifetime{} })
	from := Mark{Version: s.Version()}
	removeAll(s, AllOf(Span{numbered(1), endOfKeys}))
	events, next, _ := s.Events(from, KeySpan(numbered(manyKeys-1)), false)
	if len(events) != 1 || next.Version != s.Version() {
		t.Errorf("a watcher of one key has %d events, and has come to %v", len(events), next)
	}
}

func TestTheRangesOfALargeRemovalOutlastItsHistory(t *testing.T) {
	const limit = 1 << 20
	s := filled(func(int) Lifetime { return Lifetime{} })
	from := Mark{Version: s.Version()}
	put(s, "before")
	removeAll(s, AllOf(Span{numbered(1), numbered(manyKeys)}))
	s.TrimToSize(limit)
	put(s, "later")
	s.TrimToSize(limit)

	var got []string
	note := func(first, last string, _ int64) { got = append(got, fmt.Sprint(first, "-", last)) }
	if _, ok := s.ChangedRanges(Mark{Version: 1}, note); ok || s.Trimmed() != s.Version()-1 {
		t.Fatalf("history starts at version %d of %d, and a walk from 1 works: %t", s.Trimmed(), s.Version(), ok)
	}
	for ok := true; ok && from.Version < s.Version(); {
		from, ok = s.ChangedRanges(from, note)
	}
	if want := []string{"before-before", "000001-019999", "later-later"}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if s.TrimThrough(0, 1); s.history.outline.changes != nil {
		t.Error("the outline outlasts history's age")
	}
}
