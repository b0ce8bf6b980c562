package txn

import (
	"bytes"
	"cmp"

	"github.com/quorate-kv/quorate/fsm/internal/mvcc"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// firstFailed returns the position of the first condition that does not hold, or -1, and the
// entry for which it does not. Conditions see the keys as they were before the transaction.
func (t *transaction) firstFailed(conditions []*pb.Condition) (position int, current *mvcc.Entry) {
	for i, c := range conditions {
		if c.GetRange() != nil {
			if e, ok := t.holdsInRange(c); !ok {
				return i, e
			}
		} else if e := t.original.Get(c.GetKey()); !holds(c, e) {
			return i, e
		}
	}
	return -1, nil
}

// holdsInRange reports whether a condition is true of every key in its range, or else of which
// it is not. A range without keys counts as one absent key.
func (t *transaction) holdsInRange(c *pb.Condition) (culprit *mvcc.Entry, ok bool) {
	empty := true
	for e := range t.original.Scan(mvcc.RangeSpan(c.GetRange()), false) {
		if empty = false; !t.scan(min(len(e.Value()), len(c.GetValue()))) || !holds(c, e) {
			return e, false
		}
	}
	return nil, !empty || holds(c, nil)
}

// holds reports whether a condition is true of e.
func holds(c *pb.Condition, e *mvcc.Entry) bool {
	order, ok := compare(c, e)
	if !ok {
		return false
	}
	switch c.GetComparison() {
	case pb.Comparison_COMPARISON_UNSPECIFIED, pb.Comparison_COMPARISON_EQUAL:
		return order == 0
	case pb.Comparison_COMPARISON_NOT_EQUAL:
		return order != 0
	case pb.Comparison_COMPARISON_LESS:
		return order < 0
	case pb.Comparison_COMPARISON_GREATER:
		return order > 0
	default:
		return false
	}
}

// compare orders a field of e against c's operand, if e has that field.
func compare(c *pb.Condition, e *mvcc.Entry) (order int, ok bool) {
	exists := e != nil
	switch operand := c.GetOperand().(type) {
	case *pb.Condition_Version:
		return cmp.Compare(e.Version(), operand.Version), true
	case *pb.Condition_CreateVersion:
		return cmp.Compare(e.CreateVersion(), operand.CreateVersion), true
	case *pb.Condition_Writes:
		return cmp.Compare(e.Writes(), operand.Writes), true
	case *pb.Condition_Exists:
		return rank(exists) - rank(operand.Exists), true
	case *pb.Condition_Value:
		return bytes.Compare(e.Value(), operand.Value), exists
	case *pb.Condition_Lease:
		return cmp.Compare(e.Lifetime().Lease, operand.Lease), true
	case *pb.Condition_Meta:
		if at := operand.Meta.GetPosition(); uint64(at) < uint64(len(e.Meta())) {
			return cmp.Compare(e.Meta()[at], operand.Meta.GetValue()), true
		}
	}
	return 0, false
}

func rank(b bool) int {
	if b {
		return 1
	}
	return 0
}
