package lease

import (
	"iter"
	"slices"

	"github.com/quorate-kv/quorate/fsm/internal/mvcc"
)

// Never is later than any deadline.
const Never = mvcc.Never

// keysPerLease is how many keys can be checked in the time that it takes to search a span for those
// of one lease.
const keysPerLease = 8

// NextDeadline returns the earliest deadline of a key or a lease, or Never.
func (le *Lessor) NextDeadline() int64 {
	next := le.keys.NextDeadline()
	if at, _, ok := le.byDeadline.First(); ok {
		next = min(next, at.deadlineUS)
	}
	return next
}

// OverdueIn yields the overdue entries of a span in key order. Beyond those, its cost follows the
// size of the span or the number of overdue leases, whichever is less.
func (le *Lessor) OverdueIn(keys mvcc.Span, now int64) iter.Seq[*mvcc.Entry] {
	return le.keys.Select(le.selectOverdue(keys, now))
}

func (le *Lessor) selectOverdue(keys mvcc.Span, now int64) mvcc.Selection {
	var (
		overdue mvcc.Leases
		few     int64
	)
	for at := range le.byDeadline.All() {
		if at.deadlineUS > now {
			break
		}
		if overdue.IDs == nil {
			few = le.keys.Count(keys) / keysPerLease
		}
		if int64(len(overdue.IDs)) == few {
			overdue = mvcc.Leases{Has: func(id int64) bool {
				l, ok := le.Get(id)
				return ok && l.Overdue(now)
			}}
			break
		}
		overdue.IDs = append(overdue.IDs, at.id)
	}
	slices.Sort(overdue.IDs)
	return le.keys.Ended(keys, now, overdue)
}
