package fsm

import (
	"bytes"
	"cmp"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// runTxn runs a transaction as a whole or not at all. One without writes does
// not touch the state, so it may run under a read lock.
func (s *state) runTxn(txn *quoratev1.Txn, now int64, allowed allowance) *logv1.Result {
	st := s.begin(now)
	st.allowed = allowed
	bytesBefore := s.keys.bytes
	res, refusal := st.transact(txn)
	if refusal == nil && s.keys.bytes > max(bytesBefore, s.settings.quotaBytes) {
		refusal = quotaExceeded(s.keys.bytes, s.settings.quotaBytes)
	}
	if refusal != nil {
		st.rollback()
		return &logv1.Result{Error: refusal}
	}
	st.commit()
	res.Changed = len(st.changes) > 0
	return res
}

func (s *step) transact(txn *quoratev1.Txn) (*logv1.Result, *quoratev1.Error) {
	res, branch, size := &logv1.Result{}, txn.GetThen(), 0
	for i, c := range txn.GetConditions() {
		if e := s.keys.get(string(c.GetKey())); !holds(c, e) {
			res.Failed = &quoratev1.FailedCondition{Position: uint32(i), Current: s.keys.show(e, s.now)}
			branch, size = txn.GetOtherwise(), fieldSize(res.Failed)
			break
		}
	}
	if refusal := s.allowed.checkResult(size); refusal != nil {
		return nil, refusal
	}
	res.Results = make([]*quoratev1.OperationResult, len(branch))
	for i, op := range branch {
		out := &quoratev1.OperationResult{}
		if refusal := s.operate(op, out); refusal != nil {
			return nil, refusal
		}
		size += fieldSize(out)
		if refusal := s.allowed.checkResult(size); refusal != nil {
			return nil, refusal
		}
		res.Results[i] = out
	}
	return res, nil
}

// fieldSize is the encoded size of m inside another message.
func fieldSize(m proto.Message) int { return 1 + protowire.SizeBytes(proto.Size(m)) }

// holds reports whether a condition is true of e.
func holds(c *quoratev1.Condition, e *entry) bool {
	order, ok := compare(c, e)
	if !ok {
		return false
	}
	switch c.GetComparison() {
	case quoratev1.Comparison_COMPARISON_UNSPECIFIED, quoratev1.Comparison_COMPARISON_EQUAL:
		return order == 0
	case quoratev1.Comparison_COMPARISON_NOT_EQUAL:
		return order != 0
	case quoratev1.Comparison_COMPARISON_LESS:
		return order < 0
	case quoratev1.Comparison_COMPARISON_GREATER:
		return order > 0
	default:
		return false
	}
}

// compare orders a field of e against c's operand, if e has that field.
func compare(c *quoratev1.Condition, e *entry) (order int, ok bool) {
	exists := e != nil
	if !exists {
		e = &entry{extras: noExtras}
	}
	switch operand := c.GetOperand().(type) {
	case *quoratev1.Condition_Version:
		return cmp.Compare(e.version, operand.Version), true
	case *quoratev1.Condition_CreateVersion:
		return cmp.Compare(e.createVersion, operand.CreateVersion), true
	case *quoratev1.Condition_Exists:
		return rank(exists) - rank(operand.Exists), true
	case *quoratev1.Condition_Value:
		return bytes.Compare(e.value, operand.Value), exists
	case *quoratev1.Condition_Lease:
		return cmp.Compare(e.lease, operand.Lease), true
	case *quoratev1.Condition_Meta:
		if at := operand.Meta.GetPosition(); uint64(at) < uint64(len(e.meta)) {
			return cmp.Compare(e.meta[at], operand.Meta.GetValue()), true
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
