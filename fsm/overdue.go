package fsm

import (
	"cmp"
	"iter"
	"math"
	"slices"
	"strings"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// fewOverdue is how many overdue keys and leases are worth going through in
// place of a range.
const fewOverdue = 1024

// never is later than any deadline.
const never = math.MaxInt64

// nextDeadline returns the earliest deadline of a key or a lease, or never.
func (k *keyspace) nextDeadline() int64 {
	next := int64(never)
	if at, _, ok := k.byDeadline.first(); ok {
		next = at.number
	}
	if at, _, ok := k.leasesByDeadline.first(); ok {
		next = min(next, at.deadlineUS)
	}
	return next
}

func (k *keyspace) isOverdue(e *entry, now int64) bool {
	deadline, ok := k.deadline(e)
	return ok && deadline <= now
}

// overdueIn yields the overdue entries of s in key order. Its cost follows the
// size of s only when much is overdue, and never follows how much that is.
func (k *keyspace) overdueIn(s span, now int64) iter.Seq[*entry] {
	if !s.isOneKey() {
		if all, few := k.allOverdue(now); few {
			all = slices.DeleteFunc(all, func(e *entry) bool { return !s.contains(e.key) })
			slices.SortFunc(all, func(a, b *entry) int { return strings.Compare(a.key, b.key) })
			return slices.Values(all)
		}
	}
	return func(yield func(*entry) bool) {
		for e := range k.scan(s, false) {
			if k.isOverdue(e, now) && !yield(e) {
				return
			}
		}
	}
}

// allOverdue returns every overdue entry, unless there are more than a few.
func (k *keyspace) allOverdue(now int64) (entries []*entry, few bool) {
	room := int64(fewOverdue)
	for at, e := range k.byDeadline.all() {
		if at.number > now {
			break
		}
		if room--; room < 0 {
			return nil, false
		}
		entries = append(entries, e)
	}
	for at := range k.leasesByDeadline.all() {
		if at.deadlineUS > now {
			break
		}
		l, _ := k.leases.get(at.id)
		if room -= 1 + l.keyCount; room < 0 {
			return nil, false
		}
		entries = append(entries, k.leased(at.id, fewOverdue)...)
	}
	return entries, true
}

// operations yields the operations of both branches.
func operations(txn *quoratev1.Txn) iter.Seq[*quoratev1.Operation] {
	return func(yield func(*quoratev1.Operation) bool) {
		for _, branch := range [...][]*quoratev1.Operation{txn.GetThen(), txn.GetOtherwise()} {
			for _, op := range branch {
				if !yield(op) {
					return
				}
			}
		}
	}
}

// namedSpans returns the live keys that txn may meet if it runs after the given
// version. Reads of the past meet none.
func namedSpans(txn *quoratev1.Txn, version int64) []span {
	var spans []span
	name := func(key []byte) { spans = append(spans, keySpan(string(key))) }
	for _, c := range txn.GetConditions() {
		name(c.GetKey())
	}
	for op := range operations(txn) {
		switch op := op.GetKind().(type) {
		case *quoratev1.Operation_Get:
			if op.Get.GetAt() == 0 {
				name(op.Get.GetKey())
			}
		case *quoratev1.Operation_List:
			// The whole range, since later pages come from the first one's version.
			if op.List.GetAt() == 0 && len(op.List.GetCursor()) == 0 {
				spans = append(spans, rangeSpan(op.List.GetRange()))
			}
		case *quoratev1.Operation_Put:
			spans = append(spans, keySpan(putKey(op.Put, version+1)))
			if op.Put.GetSequential() { // expiry may take the next version
				spans = append(spans, keySpan(putKey(op.Put, version+2)))
			}
		case *quoratev1.Operation_Delete:
			spans = append(spans, deleteSpan(op.Delete))
		case *quoratev1.Operation_Add:
			name(op.Add.GetKey())
		case *quoratev1.Operation_Touch:
			name(op.Touch.GetKey())
		}
	}
	return spans
}

// namedLeases yields the leases that cmd acts on, or would attach a key to.
func namedLeases(cmd *logv1.Command) iter.Seq[int64] {
	return func(yield func(int64) bool) {
		for op := range operations(cmd.GetTxn()) {
			lifetime := cmp.Or(op.GetPut().GetLifetime(), op.GetAdd().GetLifetime(), op.GetTouch().GetLifetime())
			if id := lifetime.GetLease(); id != 0 && !yield(id) {
				return
			}
		}
		if id := cmp.Or(cmd.GetRenewLease(), cmd.GetRevokeLease(), cmd.GetInspectLease()); id != 0 {
			yield(id)
		}
	}
}
