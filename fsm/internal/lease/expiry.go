package lease

import (
	"slices"
	"strings"

	"github.com/quorate-kv/quorate/fsm/internal/mvcc"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Expiry removes overdue keys and leases. All of its keys go under one version.
type Expiry struct {
	lessor *Lessor
	batch  mvcc.Batch
	now    int64
	limit  int // how many more keys it may remove that were not named
	// cleared has the ranges that it has gone through, by their starts. A command may name one 256 times.
	cleared []mvcc.Span
}

// BeginExpiry starts an expiry that removes up to limit keys and leases, beyond the keys that
// are named to [Expiry.Span].
func (le *Lessor) BeginExpiry(now int64, limit int) Expiry {
	return Expiry{lessor: le, batch: le.keys.Begin(now), now: now, limit: limit}
}

// Span removes every overdue key of a span.
func (x *Expiry) Span(keys mvcc.Span) {
	rest := keys
	for _, cleared := range x.cleared {
		x.clear(mvcc.Span{Start: rest.Start, End: min(rest.End, cleared.Start)})
		rest.Start = max(rest.Start, cleared.End)
	}
	x.clear(rest)
	if !keys.IsOneKey() {
		i, _ := slices.BinarySearchFunc(x.cleared, keys, func(a, b mvcc.Span) int { return strings.Compare(a.Start, b.Start) })
		x.cleared = slices.Insert(x.cleared, i, keys)
	}
}

func (x *Expiry) clear(keys mvcc.Span) {
	if keys.Start < keys.End {
		x.batch.RemoveAll(pb.EventType_EVENT_TYPE_EXPIRE, x.lessor.selectOverdue(keys, x.now))
	}
}

// Lease removes the keys of an overdue lease as far as the limit allows, and the lease with
// the last of them. Until then the lease stays overdue, and so do its keys.
func (x *Expiry) Lease(id int64) {
	l, ok := x.lessor.Get(id)
	if !ok || !l.Overdue(x.now) {
		return
	}
	entries := x.lessor.keys.Leased(id, "", x.limit)
	x.batch.Remove(pb.EventType_EVENT_TYPE_EXPIRE, entries...)
	x.limit -= max(len(entries), 1)
	if x.lessor.keys.CountLeased(id) == 0 {
		x.lessor.drop(l)
	}
}

// Oldest removes what has been overdue the longest, as far as the limit allows.
func (x *Expiry) Oldest() {
	for x.limit > 0 {
		deadline := x.lessor.NextDeadline()
		if deadline > x.now {
			return
		}
		if x.lessor.keys.NextDeadline() == deadline {
			x.batch.Remove(pb.EventType_EVENT_TYPE_EXPIRE, x.lessor.keys.FirstByDeadline())
			x.limit--
		} else {
			at, _, _ := x.lessor.byDeadline.First()
			x.Lease(at.id)
		}
	}
}

// Commit ends the expiry. It takes a version if it removed a key.
func (x *Expiry) Commit() { x.batch.Commit() }
