package txn

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/quorate-kv/quorate/fsm/internal/lease"
	"github.com/quorate-kv/quorate/fsm/internal/mvcc"
	"github.com/quorate-kv/quorate/fsm/internal/refuse"
	"github.com/quorate-kv/quorate/internal/wire"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// operate runs one operation on keys, and fills in out. It reads t.Keys and writes through
// t.batch. It need not undo anything when it refuses, nor check the quota or expire keys.
func (t *transaction) operate(op *pb.Operation, out *pb.OperationResult) *logv1.Refusal {
	switch op := op.GetKind().(type) {
	case *pb.Operation_Get:
		return t.get(op.Get, out)
	case *pb.Operation_List:
		return t.list(op.List, out)
	case *pb.Operation_Put:
		return t.put(op.Put, out)
	case *pb.Operation_Delete:
		return t.delete(op.Delete, out)
	case *pb.Operation_Add:
		return t.add(op.Add, out)
	case *pb.Operation_Touch:
		return t.touch(op.Touch, out)
	case *pb.Operation_Move:
		return t.move(op.Move, out)
	}
	return refuse.UnknownOperation.With() // a node stops at one before it gets here
}

func (t *transaction) get(op *pb.GetOp, out *pb.OperationResult) *logv1.Refusal {
	key, version := op.GetKey(), op.GetAt()
	if version == 0 {
		out.Entry = t.show(t.Keys.Get(key))
		return nil
	}
	store, refusal := t.past(version)
	if refusal != nil {
		return refusal
	}
	out.Entry = t.show(store.GetAt(key, version))
	return nil
}

// sequentialKey returns the key that a sequential put writes at the given version.
func sequentialKey(prefix []byte, version int64) []byte {
	return fmt.Appendf(nil, "%s%0*d", prefix, pb.SequentialDigits, version)
}

func (t *transaction) put(op *pb.PutOp, out *pb.OperationResult) *logv1.Refusal {
	key := op.GetKey()
	if op.GetSequential() {
		key = sequentialKey(op.GetKey(), t.batch.NextVersion())
	}
	before := t.Keys.Get(key)
	lifetime, refusal := t.Leases.Resolve(op.GetLifetime(), before.Lifetime(), t.Now)
	if refusal != nil {
		return refusal
	}
	if before == nil && op.GetMustExist() {
		return refuse.KeyNotFound.Naming(key)
	}
	value := op.GetValue()
	if op.GetKeepValue() {
		value = before.Value()
		t.scan(len(value)) // a short command could otherwise copy any amount
	}
	if op.GetWithPrevious() {
		out.Entry = t.show(before)
	}
	t.batch.Put(key, before, mvcc.Contents{Value: value, Lifetime: lifetime, Meta: op.GetMeta(), Flags: op.GetFlags()})
	return nil
}

func (t *transaction) delete(op *pb.DeleteOp, out *pb.OperationResult) *logv1.Refusal {
	keys := mvcc.KeySpan(string(op.GetKey())) // a missing target is the empty key, never all keys
	if op.GetRange() != nil {
		keys = mvcc.RangeSpan(op.GetRange())
	}
	if op.GetWithPrevious() {
		size := 0
		for e := range t.Keys.Scan(keys, false) {
			shown := t.show(e)
			size += framedSize(wire.SizeEntry(shown))
			if refusal := t.Budget.CheckResult(size); refusal != nil {
				return refusal // early, before a huge range is gathered
			}
			out.Entries = append(out.Entries, shown)
		}
	}
	out.Count = t.batch.RemoveAll(pb.EventType_EVENT_TYPE_DELETE, mvcc.AllOf(keys))
	return nil
}

func (t *transaction) add(op *pb.AddOp, out *pb.OperationResult) *logv1.Refusal {
	key := op.GetKey()
	counter := t.Keys.Get(key)
	sum, refusal := t.sum(op, counter)
	if refusal != nil {
		return refusal
	}
	value := strconv.AppendInt(make([]byte, 0, len("-9223372036854775808")), sum, 10)
	if counter != nil {
		counter = t.batch.PutValue(counter, value)
	} else {
		lifetime, refusal := t.Leases.Resolve(op.GetLifetime(), mvcc.Lifetime{}, t.Now)
		if refusal != nil {
			return refusal
		}
		counter = t.batch.Put(key, nil, mvcc.Contents{Value: value, Lifetime: lifetime})
	}
	out.Entry, out.Sum = t.show(counter), sum
	return nil
}

// sum returns what op would make of a counter.
func (t *transaction) sum(op *pb.AddOp, counter *mvcc.Entry) (int64, *logv1.Refusal) {
	key := op.GetKey()
	var n int64
	if counter != nil {
		var ok bool
		if n, ok = parseCounter(counter.Value()); !ok {
			return 0, refuse.NotANumber.Naming(key)
		}
	}
	delta := op.GetDelta()
	sum := n + delta
	var refusal *logv1.Refusal
	switch {
	case (sum < n) != (delta < 0):
		return 0, refuse.AddOverflows.Naming(key, delta, n)
	case op.Min != nil && sum < op.GetMin():
		refusal = refuse.BelowMinimum.Naming(key, delta, sum, op.GetMin())
	case op.Max != nil && sum > op.GetMax():
		refusal = refuse.AboveMaximum.Naming(key, delta, sum, op.GetMax())
	default:
		return sum, nil
	}
	// Not counter: this transaction may have written that, under a version that it now gives back.
	refusal.Current = t.show(t.batch.Original(key))
	return 0, refusal
}

// parseCounter accepts what [strconv.ParseInt] does, which would copy a value of any size.
func parseCounter(value []byte) (n int64, ok bool) {
	sign := "+"
	if len(value) > 0 && (value[0] == '+' || value[0] == '-') {
		sign, value = string(value[:1]), value[1:]
	}
	for len(value) > 1 && value[0] == '0' {
		value = value[1:]
	}
	if len(value) > len("9223372036854775807") {
		return 0, false
	}
	n, err := strconv.ParseInt(sign+string(value), 10, 64)
	return n, err == nil
}

func (t *transaction) touch(op *pb.TouchOp, out *pb.OperationResult) (refusal *logv1.Refusal) {
	before := t.Keys.Get(op.GetKey())
	if before == nil {
		return nil
	}
	lifetime := before.Lifetime()
	if op.GetLifetime().GetKind() != nil {
		if lifetime, refusal = t.Leases.Resolve(op.GetLifetime(), lifetime, t.Now); refusal != nil {
			return refusal
		}
	} else if lifetime.TTLMillis != 0 {
		lifetime = lease.Countdown(lifetime.TTLMillis, t.Now)
	}
	out.Entry = t.show(t.batch.Touch(before, lifetime))
	out.Entry.Value = nil
	return nil
}

func (t *transaction) move(op *pb.MoveOp, out *pb.OperationResult) *logv1.Refusal {
	var first *mvcc.Entry
	for first = range t.Keys.Scan(mvcc.RangeSpan(pb.PrefixRange(op.GetSource())), false) {
		break
	}
	if first == nil {
		return nil
	}
	key := slices.Clip(op.GetTarget())
	if op.GetSequential() {
		key = sequentialKey(key, t.batch.NextVersion())
	}
	if key = append(key, first.Key()[len(op.GetSource()):]...); len(key) > pb.MaxKeyBytes {
		return refuse.MovedKeyTooLong.Naming([]byte(first.Key()), int64(len(key)))
	}
	t.scan(len(first.Value())) // a short command could otherwise copy any amount
	t.batch.Remove(pb.EventType_EVENT_TYPE_DELETE, first)
	contents := mvcc.Contents{Value: first.Value(), Lifetime: first.Lifetime(), Meta: first.Meta(), Flags: first.Flags()}
	out.Entry = t.show(t.batch.Put(key, t.Keys.Get(key), contents))
	out.Entry.Value = nil
	return nil
}
