package command

import (
	"cmp"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func describeCondition(c *pb.Condition) Access {
	if bounds := c.GetRange(); bounds != nil {
		return Access{Keys: KeysIn(bounds), Needs: Read} // its failure names a key
	}
	switch c.GetOperand().(type) {
	case *pb.Condition_Version, *pb.Condition_Exists:
		// A writer needs the version for a CAS. The other operands would give the contents away.
		return Access{Keys: oneKey(c.GetKey()), Needs: ReadOrWrite}
	}
	return Access{Keys: oneKey(c.GetKey()), Needs: Read}
}

// FailedKey returns the key that a transaction's failed condition is about. For a range that is
// the first key that failed, or the range's start if it had none.
func FailedKey(txn *pb.Txn, failed *pb.FailedCondition) []byte {
	switch c := txn.GetConditions()[failed.GetPosition()]; {
	case c.GetRange() == nil:
		return c.GetKey()
	case failed.GetCurrent() != nil:
		return failed.GetCurrent().GetKey()
	default:
		return c.GetRange().GetStart()
	}
}

func conditionLevel(c *pb.Condition) uint32 {
	_, onWrites := c.GetOperand().(*pb.Condition_Writes)
	return extendedIf(onWrites || c.GetRange() != nil || len(c.GetValue()) > pb.MaxValueBytes)
}

func validateCondition(c *pb.Condition) error {
	switch {
	case c.GetOperand() == nil:
		return cmp.Or(CheckFields(c), invalid("a condition has nothing to compare with"))
	case c.Comparison < 0 || c.Comparison > pb.Comparison_COMPARISON_GREATER:
		return invalid("%d is not a comparison", c.Comparison)
	case c.GetMeta().GetPosition() >= pb.MaxMeta:
		return invalid("meta has no position %d: the limit is %d numbers", c.GetMeta().GetPosition(), pb.MaxMeta)
	}
	err := CheckFields(c)
	if meta := c.GetMeta(); meta != nil {
		err = cmp.Or(err, CheckFields(meta))
	}
	return cmp.Or(err, checkConditionKeys(c), checkValue(c.GetValue(), true), CheckVersion(c.GetVersion()), CheckVersion(c.GetCreateVersion()))
}

func checkConditionKeys(c *pb.Condition) error {
	switch {
	case c.Range == nil:
		return CheckKey(c.Key)
	case len(c.Key) > 0:
		return invalid("a condition has both a key and a range; leave one out")
	}
	return CheckRange(c.Range)
}
