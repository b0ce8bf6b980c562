package client

import (
	"github.com/quorate-kv/quorate/client/internal/affinity"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Comparison relates what is stored (on the left) to a condition's operand.
type Comparison int

// The comparisons.
const (
	Equal    = Comparison(pb.Comparison_COMPARISON_EQUAL)
	NotEqual = Comparison(pb.Comparison_COMPARISON_NOT_EQUAL)
	Less     = Comparison(pb.Comparison_COMPARISON_LESS)
	Greater  = Comparison(pb.Comparison_COMPARISON_GREATER)
)

// Condition is a test of a key or a range, for [Transaction.If]. It can be used any number
// of times, with any client.
type Condition struct {
	wire *pb.Condition
	pin  *affinity.Pin // of the only cluster in which it can hold, or nil
}

func newCondition(key string, cmp Comparison, wire *pb.Condition) Condition {
	wire.Key, wire.Comparison = []byte(key), pb.Comparison(cmp)
	return Condition{wire: wire}
}

// VersionCond compares a key's version, which is 0 if it is absent.
func VersionCond(key string, cmp Comparison, version int64) Condition {
	return newCondition(key, cmp, &pb.Condition{Operand: &pb.Condition_Version{Version: version}})
}

// RangeVersionCond compares the version of every one of some keys, or 0 if there are none. So
// Equal to 0 requires that there are none, and Less than v that none was written at v or since.
// It needs feature level 1.
func RangeVersionCond(keys Keys, cmp Comparison, version int64) Condition {
	c := VersionCond("", cmp, version)
	if c.wire.Range = keys.span; keys.span == nil {
		c.wire.Range = new(pb.KeyRange)
	}
	return c
}

// CreateVersionCond compares a key's create version, which is 0 if it is absent.
func CreateVersionCond(key string, cmp Comparison, version int64) Condition {
	return newCondition(key, cmp, &pb.Condition{Operand: &pb.Condition_CreateVersion{CreateVersion: version}})
}

// ExistCond requires that a key exists, or that it does not.
func ExistCond(key string, exists bool) Condition {
	return newCondition(key, Equal, &pb.Condition{Operand: &pb.Condition_Exists{Exists: exists}})
}

// ValueCond compares a key's value, in byte order. It never holds for an absent key.
func ValueCond(key string, cmp Comparison, value []byte) Condition {
	return newCondition(key, cmp, &pb.Condition{Operand: &pb.Condition_Value{Value: value}})
}

// LeaseCond compares a key's lease, which is 0 if it is absent or has none.
func LeaseCond(key string, cmp Comparison, lease LeaseID) Condition {
	return newCondition(key, cmp, &pb.Condition{Operand: &pb.Condition_Lease{Lease: int64(lease)}})
}

// MetaCond compares the number at a position, from 0, of a key's meta. It never
// holds if the key or the position is absent.
func MetaCond(key string, position uint32, cmp Comparison, value uint64) Condition {
	return newCondition(key, cmp, &pb.Condition{Operand: &pb.Condition_Meta{
		Meta: &pb.MetaOperand{Position: position, Value: value},
	}})
}
