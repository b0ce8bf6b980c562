package core

import (
	"bytes"
	"cmp"

	"google.golang.org/protobuf/proto"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// validate checks all that can be checked without the state. Nothing that fails
// here reaches the log, where it could stop every node.
func validate(h *pb.RequestHeader, cmd *logv1.Command) error {
	if err := validHeader(h); err != nil {
		return err
	}
	switch kind := cmd.Kind.(type) {
	case *logv1.Command_Txn:
		return validTxn(kind.Txn, writes(cmd))
	case *logv1.Command_GrantLease:
		return validTTL(kind.GrantLease)
	case *logv1.Command_Configure:
		return validSettings(kind.Configure)
	case *logv1.Command_CreateToken:
		return validToken(kind.CreateToken)
	case *logv1.Command_RevokeToken:
		return validName("token", kind.RevokeToken)
	}
	return nil
}

// understood refuses fields from a later release. To ignore one could drop a
// condition, and to log one would let nodes of different releases disagree.
func understood(m proto.Message) error {
	if r := m.ProtoReflect(); len(r.GetUnknown()) > 0 {
		return invalid("%s has a field that this release does not know; upgrade the cluster, or leave it out", r.Descriptor().Name())
	}
	return nil
}

// validHeader lets unknown fields pass. A header is never logged, and a later
// release's hints must not fail on a node that has yet to be upgraded.
func validHeader(h *pb.RequestHeader) error {
	id := h.GetRequestId()
	switch {
	case h.GetConsistency() < 0 || h.GetConsistency() > pb.Consistency_CONSISTENCY_EVENTUAL:
		return invalid("%d is not a consistency level", h.GetConsistency())
	case h.GetMaxStalenessMs() < 0:
		return invalid("the bound on staleness is negative")
	case h.GetReleasedLine() != nil && proto.Size(h.ReleasedLine) > 2*pb.MaxKeyBytes:
		return invalid("the released line is not one that a leader granted")
	case id == nil:
		return nil
	case len(id.Client) == 0 || len(id.Client) > pb.MaxClientIDBytes:
		return invalid("the client of a request id is %d bytes, and must be 1 to %d", len(id.Client), pb.MaxClientIDBytes)
	case id.Sequence == 0 || id.LowestAwaited > id.Sequence:
		return invalid("the sequence of a request id must be at least 1, and at least the lowest awaited")
	}
	return understood(id)
}

func validTxn(txn *pb.Txn, writing bool) error {
	if n := max(len(txn.Conditions), len(txn.Then), len(txn.Otherwise)); n > pb.MaxTxnItems {
		return invalid("the transaction has %d conditions or operations in one list, and the limit is %d; split it", n, pb.MaxTxnItems)
	}
	for _, condition := range txn.Conditions {
		if err := validCondition(condition); err != nil {
			return err
		}
	}
	for _, branch := range [][]*pb.Operation{txn.Then, txn.Otherwise} {
		for _, op := range branch {
			if err := cmp.Or(understood(op), validOperation(op, writing)); err != nil {
				return err
			}
		}
	}
	return understood(txn)
}

func validCondition(c *pb.Condition) error {
	switch {
	case c.GetOperand() == nil:
		return cmp.Or(understood(c), invalid("a condition has nothing to compare with"))
	case c.Comparison < 0 || c.Comparison > pb.Comparison_COMPARISON_GREATER:
		return invalid("%d is not a comparison", c.Comparison)
	case c.GetMeta().GetPosition() >= pb.MaxMeta:
		return invalid("meta has no position %d: the limit is %d numbers", c.GetMeta().GetPosition(), pb.MaxMeta)
	}
	return cmp.Or(understood(c), understood(c.GetMeta()), validKey(c.Key, 0), validValue(c.GetValue()),
		validVersion(c.GetVersion()), validVersion(c.GetCreateVersion()))
}

func validOperation(op *pb.Operation, writing bool) error {
	if writing && (op.GetGet().GetAt() != 0 || op.GetList().GetAt() != 0 || len(op.GetList().GetCursor()) > 0) {
		return invalid("a transaction that writes cannot read at a version or a cursor; read that separately")
	}
	switch kind := op.GetKind().(type) {
	case *pb.Operation_Get:
		return cmp.Or(understood(kind.Get), validKey(kind.Get.GetKey(), 0), validVersion(kind.Get.GetAt()))
	case *pb.Operation_List:
		return cmp.Or(understood(kind.List), validList(kind.List))
	case *pb.Operation_Put:
		return cmp.Or(understood(kind.Put), validPut(kind.Put))
	case *pb.Operation_Delete:
		return cmp.Or(understood(kind.Delete), validDelete(kind.Delete))
	case *pb.Operation_Add:
		return cmp.Or(understood(kind.Add), validAdd(kind.Add))
	case *pb.Operation_Touch:
		return cmp.Or(understood(kind.Touch), validKey(kind.Touch.GetKey(), 0), validLifetime(kind.Touch.GetLifetime()))
	}
	return invalid("an operation is empty; it must be a get, list, put, delete, add or touch")
}

func validPut(put *pb.PutOp) error {
	if n := len(put.GetMeta()); n > pb.MaxMeta {
		return invalid("meta has %d numbers, and the limit is %d", n, pb.MaxMeta)
	}
	suffix := 0
	if put.GetSequential() {
		suffix = pb.SequentialDigits
	}
	return cmp.Or(validKey(put.GetKey(), suffix), validValue(put.GetValue()), validLifetime(put.GetLifetime()))
}

func validDelete(del *pb.DeleteOp) error {
	if del.GetRange() != nil {
		return validRange(del.GetRange())
	}
	return validKey(del.GetKey(), 0)
}

func validAdd(add *pb.AddOp) error {
	if add != nil && add.Min != nil && add.Max != nil && *add.Min > *add.Max {
		return invalid("the lower bound %d is above the upper bound %d; swap them", *add.Min, *add.Max)
	}
	return cmp.Or(validKey(add.GetKey(), 0), validLifetime(add.GetLifetime()))
}

func validList(list *pb.ListOp) error {
	keys := list.GetRange()
	switch {
	case list.GetPageSize() > pb.MaxPageSize:
		return invalid("the page size is %d, and the limit is %d", list.GetPageSize(), pb.MaxPageSize)
	case len(list.GetDelimiter()) > pb.MaxKeyBytes:
		return invalid("the delimiter is longer than any key")
	case len(list.GetDelimiter()) > 0 && !bytes.Equal(keys.GetEnd(), pb.PrefixRange(keys.GetStart()).End):
		return invalid("a delimiter needs a prefix, not any other range")
	}
	return cmp.Or(validRange(keys), validVersion(list.GetAt()))
}

func validRange(keys *pb.KeyRange) error {
	start, end := keys.GetStart(), keys.GetEnd()
	// The range of the longest key ends one byte past it.
	if n := max(len(start), len(end)); n > pb.MaxKeyBytes+1 {
		return invalid("a bound of the range is %d bytes, and the limit for keys is %d (4 KiB)", n, pb.MaxKeyBytes)
	}
	if len(end) > 0 && bytes.Compare(start, end) > 0 {
		return invalid("the range ends before it starts; swap its bounds")
	}
	return understood(keys)
}

func validKey(key []byte, suffix int) error {
	switch n := len(key) + suffix; {
	case n == 0:
		return invalid("the key is empty; it must be 1 to %d bytes", pb.MaxKeyBytes)
	case n > pb.MaxKeyBytes:
		return invalid("the key is %d bytes, and the limit is %d (4 KiB); use a shorter one", n, pb.MaxKeyBytes)
	}
	return nil
}

func validValue(value []byte) error {
	if len(value) > pb.MaxValueBytes {
		return invalid("the value is %d bytes, and the limit is %d (1 MiB); split it, or store a reference to it", len(value), pb.MaxValueBytes)
	}
	return nil
}

func validVersion(version int64) error {
	if version < 0 {
		return invalid("the version %d is negative; versions count up from 1", version)
	}
	return nil
}

func validTTL(ms int64) error {
	if ms < 1 || ms > pb.MaxTTLMillis {
		return invalid("the TTL is %d ms, and must be 1 ms to 100 years", ms)
	}
	return nil
}

func validLifetime(l *pb.Lifetime) error {
	switch kind := l.GetKind().(type) {
	case *pb.Lifetime_TtlMs:
		return cmp.Or(understood(l), validTTL(kind.TtlMs))
	case *pb.Lifetime_Lease:
		if kind.Lease < 1 {
			return invalid("%d is not the id of a lease", kind.Lease)
		}
	default:
		if l != nil && !l.GetPermanent() && !l.GetLastTtl() && !l.GetKeepDeadline() {
			return cmp.Or(understood(l), invalid("the lifetime is empty; set one of its fields, or leave it out"))
		}
	}
	return understood(l)
}
