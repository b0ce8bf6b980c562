package txn

import (
	"bytes"
	"cmp"
	"iter"
	"slices"
	"strings"

	"github.com/quorate-kv/quorate/fsm/internal/mvcc"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Keys have no index but by their names, since every write would pay for one. So a filter and a
// sort go through the whole range, and are charged for it. They end early at the budget.

// filtered yields the items that pass a filter.
func (t *transaction) filtered(items iter.Seq[item], f *pb.VersionFilter) iter.Seq[item] {
	if f == nil {
		return items
	}
	within := func(version, low, high int64) bool { return version >= low && (high == 0 || version <= high) }
	return func(yield func(item) bool) {
		for it := range items {
			passes := within(it.entry.Version(), f.MinVersion, f.MaxVersion) && within(it.entry.CreateVersion(), f.MinCreateVersion, f.MaxCreateVersion)
			if !t.scan(0) || passes && !yield(it) {
				return
			}
		}
	}
}

// sorted returns the next n items in the listing's order. It holds at most twice that many.
func (t *transaction) sorted(l listing, items iter.Seq[item], n int64) iter.Seq[item] {
	var (
		best  []item
		after = item{entry: l.lastEntry()}
		worst item // of the best n so far, once there are that many
	)
	keepBest := func() {
		if slices.SortFunc(best, l.compare); int64(len(best)) >= n {
			best, worst = best[:n], best[n-1]
		}
	}
	for it := range items {
		compared := 0
		if l.sortBy == pb.SortBy_SORT_BY_VALUE {
			compared = len(it.entry.Value())
		}
		if !t.scan(compared) {
			return slices.Values([]item(nil))
		}
		if after.entry != nil && l.compare(it, after) <= 0 || worst.entry != nil && l.compare(it, worst) > 0 {
			continue
		}
		if len(best) == cap(best) {
			if !t.reserve(len(best) * sortedItemBytes) {
				return slices.Values([]item(nil))
			}
			best = slices.Grow(best, len(best))
		}
		if best = append(best, it); int64(len(best)) == 2*n {
			keepBest()
		}
	}
	keepBest()
	return slices.Values(best)
}

// lastEntry returns the entry that ended the page before, or nil.
func (l *listing) lastEntry() *mvcc.Entry {
	if l.lastKey == "" {
		return nil
	}
	return l.store.GetAt([]byte(l.lastKey), l.version)
}

// compare orders the items of a sorted listing.
func (l *listing) compare(x, y item) (order int) {
	a, b := x.entry, y.entry
	switch l.sortBy {
	case pb.SortBy_SORT_BY_VERSION:
		order = cmp.Compare(a.Version(), b.Version())
	case pb.SortBy_SORT_BY_CREATE_VERSION:
		order = cmp.Compare(a.CreateVersion(), b.CreateVersion())
	case pb.SortBy_SORT_BY_WRITES:
		order = cmp.Compare(a.Writes(), b.Writes())
	case pb.SortBy_SORT_BY_VALUE:
		order = bytes.Compare(a.Value(), b.Value())
	}
	switch {
	case order == 0:
		return strings.Compare(a.Key(), b.Key())
	case l.reverse:
		return -order
	}
	return order
}
