package mvcc

import (
	"iter"
	"math"
	"slices"

	"github.com/quorate-kv/quorate/fsm/internal/keytree"
)

// sparseRatio is how many entries can be looked at in the time that it takes to find one through
// the index of leases.
const sparseRatio = 32

// Selection is some of the live entries of a span. It lasts until the store next changes.
type Selection struct {
	keys  Span
	ended *ended // nil for all of them
}

// AllOf selects every entry of a span.
func AllOf(keys Span) Selection { return Selection{keys: keys} }

// Leases is a set of leases.
type Leases struct {
	// IDs lists them in order, unless they are too many for that.
	IDs []int64
	// Has is nil if they are listed, and otherwise reports whether a lease is one of them.
	Has func(id int64) bool
}

// OfLease selects the entries of a lease.
func (s *Store) OfLease(id int64) Selection {
	return s.Ended(RangeSpan(nil), math.MinInt64, Leases{IDs: []int64{id}})
}

// Ended selects the entries of a span whose TTL ends by a time, or that have one of some leases.
func (s *Store) Ended(keys Span, byUS int64, leases Leases) Selection {
	f := &ended{byUS: byUS, leases: Leases{Has: leases.Has}}
	var leased int64
	for _, id := range leases.IDs {
		if n := s.byLease.count(rowsOf(id, keys)); n > 0 {
			f.leases.IDs, leased = append(f.leases.IDs, id), leased+n
		}
	}
	if f.sparse = leases.Has == nil && leased <= s.Count(keys)/sparseRatio; f.sparse {
		for _, id := range f.leases.IDs {
			f.leased = slices.AppendSeq(f.leased, s.byLease.keys(id, keys))
		}
		slices.Sort(f.leased)
	}
	return Selection{keys, f}
}

// Select yields the entries of a selection in key order.
func (s *Store) Select(sel Selection) iter.Seq[*Entry] {
	return s.entries.Select(sel.keys.Start, sel.keys.End, sel.filter())
}

func (sel Selection) filter() keytree.Filter[*Entry] {
	if sel.ended == nil {
		return keytree.Every[*Entry]{}
	}
	return sel.ended
}

// ended is the filter of [Store.Ended].
type ended struct {
	byUS   int64
	leases Leases
	// If the leases have few of the span's keys, leased has those in order, and leads the way.
	sparse bool
	leased []string
}

func (f *ended) hasLease(id int64) bool {
	if f.leases.Has != nil {
		return f.leases.Has(id)
	}
	_, found := slices.BinarySearch(f.leases.IDs, id)
	return found
}

func (f *ended) Picks(e *Entry) bool {
	lifetime := e.Lifetime()
	if lifetime.Lease != 0 {
		return f.hasLease(lifetime.Lease)
	}
	return lifetime.TTLMillis != 0 && lifetime.DeadlineUS <= f.byUS
}

func (f *ended) Judge(start, end string, s *keytree.Summary) keytree.Verdict {
	switch {
	case s.Latest <= f.byUS, s.Leased == s.Len && s.Lease != 0 && f.hasLease(s.Lease):
		return keytree.All
	case s.Earliest <= f.byUS:
		return keytree.Some
	case s.Leased == 0, s.Lease != 0 && !f.hasLease(s.Lease):
		return keytree.None
	case f.sparse:
		if i, _ := slices.BinarySearch(f.leased, start); i == len(f.leased) || f.leased[i] >= end {
			return keytree.None
		}
	}
	return keytree.Some
}

// extract removes the entries of a selection, and returns them.
func (s *Store) extract(sel Selection) *keytree.Tree[*Entry] {
	removed := s.entries.Extract(sel.keys.Start, sel.keys.End, sel.filter())
	switch {
	case removed.Summary().Leased == 0:
	case sel.ended != nil && sel.ended.leases.Has == nil:
		for _, id := range sel.ended.leases.IDs {
			s.byLease.removeRows(rowsOf(id, sel.keys))
		}
	case s.Count(sel.keys) == 0:
		s.byLease.removeKeys(sel.keys)
	default:
		for e := range removed.Ascend("") {
			if id := e.Lifetime().Lease; id != 0 {
				s.byLease.remove(id, e.Key())
			}
		}
	}
	return removed
}
