package fsm

import (
	"fmt"
	"slices"
	"strconv"

	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// operate runs one operation, and fills in out.
func (s *step) operate(op *quoratev1.Operation, out *quoratev1.OperationResult) (refusal *quoratev1.Error) {
	switch op := op.GetKind().(type) {
	case *quoratev1.Operation_Get:
		refusal = s.get(op.Get, out)
	case *quoratev1.Operation_List:
		refusal = s.list(op.List, out)
	case *quoratev1.Operation_Put:
		refusal = s.put(op.Put)
	case *quoratev1.Operation_Delete:
		refusal = s.delete(op.Delete, out)
	case *quoratev1.Operation_Add:
		refusal = s.add(op.Add, out)
	case *quoratev1.Operation_Touch:
		refusal = s.touch(op.Touch, out)
	}
	return refusal
}

func (s *step) get(op *quoratev1.GetOp, out *quoratev1.OperationResult) *quoratev1.Error {
	key, version := string(op.GetKey()), op.GetAt()
	if version == 0 {
		out.Entry = s.keys.show(s.keys.get(key), s.now)
		return nil
	}
	if refusal := s.checkVersion(version); refusal != nil {
		return refusal
	}
	out.Entry = s.keys.show(s.getAt(key, version), s.now)
	return nil
}

// putKey returns the key that op writes at the given version.
func putKey(op *quoratev1.PutOp, version int64) string {
	if op.GetSequential() {
		return fmt.Sprintf("%s%0*d", op.GetKey(), quoratev1.SequentialDigits, version)
	}
	return string(op.GetKey())
}

func (s *step) put(op *quoratev1.PutOp) *quoratev1.Error {
	key := putKey(op, s.nextVersion())
	before := s.keys.get(key)
	life, refusal := s.resolve(op.GetLifetime(), before.life())
	if refusal != nil {
		return refusal
	}
	s.write(before, &entry{key: key, value: op.GetValue(), extras: newExtras(life, op.GetMeta(), op.GetFlags())})
	return nil
}

// deleteSpan returns op's target. A missing one is the empty key, never all keys.
func deleteSpan(op *quoratev1.DeleteOp) span {
	if keys := op.GetRange(); keys != nil {
		return rangeSpan(keys)
	}
	return keySpan(string(op.GetKey()))
}

func (s *step) delete(op *quoratev1.DeleteOp, out *quoratev1.OperationResult) *quoratev1.Error {
	doomed := s.keys.scan(deleteSpan(op), false)
	if op.GetWithPrevious() {
		size := 0
		for e := range doomed {
			shown := s.keys.show(e, s.now)
			size += fieldSize(shown)
			if refusal := s.allowed.checkResult(size); refusal != nil {
				return refusal // early, before a huge range is gathered and deleted
			}
			out.Entries = append(out.Entries, shown)
		}
	}
	entries := slices.Collect(doomed)
	s.remove(quoratev1.EventType_EVENT_TYPE_DELETE, entries...)
	out.Count = int64(len(entries))
	return nil
}

func (s *step) add(op *quoratev1.AddOp, out *quoratev1.OperationResult) *quoratev1.Error {
	key := string(op.GetKey())
	before := s.keys.get(key)
	sum, refusal := s.sum(op, key, before)
	if refusal != nil {
		return refusal
	}
	after := &entry{key: key, value: strconv.AppendInt(nil, sum, 10)}
	if before != nil {
		after.extras = before.extras
	} else {
		life, refusal := s.resolve(op.GetLifetime(), lifetime{})
		if refusal != nil {
			return refusal
		}
		after.extras = newExtras(life, nil, 0)
	}
	s.write(before, after)
	out.Entry, out.Sum = s.keys.show(after, s.now), sum
	return nil
}

// sum returns what op would make of a counter.
func (s *step) sum(op *quoratev1.AddOp, key string, counter *entry) (int64, *quoratev1.Error) {
	var n int64
	if counter != nil {
		var err error
		if n, err = strconv.ParseInt(string(counter.value), 10, 64); err != nil {
			return 0, invalidf("the value of %s is not a 64-bit decimal number: put one, or delete the key", quote(key))
		}
	}
	delta := op.GetDelta()
	sum := n + delta
	var bound string
	switch {
	case (sum < n) != (delta < 0):
		return 0, invalidf("adding %d to %s, which is %d, would overflow 64 bits", delta, quote(key), n)
	case op.Min != nil && sum < op.GetMin():
		bound = fmt.Sprint("below the minimum of ", op.GetMin())
	case op.Max != nil && sum > op.GetMax():
		bound = fmt.Sprint("above the maximum of ", op.GetMax())
	default:
		return sum, nil
	}
	refusal := quoratev1.Errorf(quoratev1.ErrorCode_ERROR_CODE_OUT_OF_BOUNDS,
		"adding %d to %s would give %d, %s", delta, quote(key), sum, bound)
	// Not counter: this step may have written that, under a version that it now gives back.
	refusal.Current = s.keys.show(s.original(key), s.now)
	return 0, refusal
}

func (s *step) touch(op *quoratev1.TouchOp, out *quoratev1.OperationResult) (refusal *quoratev1.Error) {
	before := s.keys.get(string(op.GetKey()))
	if before == nil {
		return nil
	}
	life := before.lifetime
	if op.GetLifetime().GetKind() != nil {
		if life, refusal = s.resolve(op.GetLifetime(), life); refusal != nil {
			return refusal
		}
	} else if life.ttlMS != 0 {
		life = countdown(life.ttlMS, s.now)
	}
	after := *before
	after.extras = newExtras(life, before.meta, before.flags)
	s.change(touched, before, &after)
	out.Entry = s.keys.show(&after, s.now)
	out.Entry.Value = nil
	return nil
}

// resolve returns the lifetime that a request asks for, given the key's last one.
func (s *step) resolve(asked *quoratev1.Lifetime, last lifetime) (lifetime, *quoratev1.Error) {
	switch kind := asked.GetKind().(type) {
	case *quoratev1.Lifetime_TtlMs:
		return countdown(kind.TtlMs, s.now), nil
	case *quoratev1.Lifetime_LastTtl:
		return countdown(last.ttlMS, s.now), nil
	case *quoratev1.Lifetime_KeepDeadline:
		return last, nil
	case *quoratev1.Lifetime_Lease:
		l, refusal := s.liveLease(kind.Lease)
		return lifetime{lease: l.id}, refusal
	default:
		return lifetime{}, nil
	}
}
