package command

import (
	"cmp"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// walk visits a transaction's conditions, and then the operations of both branches, until a
// visit returns false. A nested transaction is walked right after the operation that holds it.
func walk(txn *pb.Txn, condition func(*pb.Condition) bool, operation func(*pb.Operation) bool) bool {
	for _, c := range txn.GetConditions() {
		if !condition(c) {
			return false
		}
	}
	for _, branch := range [...][]*pb.Operation{txn.GetThen(), txn.GetOtherwise()} {
		for _, op := range branch {
			if !operation(op) || op.GetTxn() != nil && !walk(op.GetTxn(), condition, operation) {
				return false
			}
		}
	}
	return true
}

func skipCondition(*pb.Condition) bool { return true }

// describeTxn sums up the entries of a transaction's conditions and operations.
func describeTxn(txn *pb.Txn) Class {
	c := Class{Kind: Txn, Role: Anyone, validate: validateTxn}
	count, last, past := 0, Txn, false
	walk(txn, func(condition *pb.Condition) bool {
		c.Scans = c.Scans || condition.GetRange() != nil
		c.Level = max(c.Level, conditionLevel(condition))
		return true
	}, func(op *pb.Operation) bool {
		entry := describeOperation(op)
		c.Writes = c.Writes || entry.Writes()
		c.Scans = c.Scans || entry.Past || entry.Shape == KeyRange
		c.Level = max(c.Level, entry.level)
		count, last, past = count+1, entry.kind, past || entry.Past
		return true
	})
	c.Level = max(c.Level, extendedIf(c.Writes && past))

	conditions := txn.GetConditions()
	switch {
	case count == 0 && len(conditions) == 0:
		c.Kind, c.Empty = Uncounted, true
	case isInverted(txn):
		c.Kind, c.Inverted = invertedKind(txn), true
	case count != 1 || len(txn.GetThen()) != 1:
	case len(conditions) == 0:
		c.Kind = last
	case len(conditions) == 1:
		c.Kind = conditionalKind(conditions[0], txn.GetThen()[0])
	}
	return c
}

// Writes reports whether a transaction can change the state, as [Class] does of a command.
func Writes(txn *pb.Txn) bool { return describeTxn(txn).Writes }

func validateTxn(c Class) error {
	txn, items := c.Command.GetTxn(), 0
	if err := checkShape(txn, 1, &items); err != nil {
		return err
	}
	var err error
	walk(txn, func(condition *pb.Condition) bool {
		err = validateCondition(condition)
		return err == nil
	}, func(op *pb.Operation) bool {
		switch list := op.GetList(); {
		case c.Writes && len(list.GetCursor()) > 0:
			err = invalid("a transaction that writes cannot read at a cursor; read that separately")
		case c.Writes && list.GetAt() != 0 && len(list.GetDelimiter()) > 0: // each folder takes a search of all history since
			err = invalid("a transaction that writes cannot list folders at a version; read those separately")
		default:
			err = cmp.Or(CheckFields(op), describeOperation(op).validate(op))
		}
		return err == nil
	})
	return cmp.Or(err, CheckFields(txn))
}

// checkShape refuses a transaction that has too many conditions and operations, or nests too
// deep. It adds to the count of those seen so far.
func checkShape(txn *pb.Txn, depth int, items *int) error {
	conditions, then, otherwise := txn.GetConditions(), txn.GetThen(), txn.GetOtherwise()
	*items += len(conditions) + len(then) + len(otherwise)
	switch n := max(len(conditions), len(then), len(otherwise)); {
	case n > pb.MaxTxnItems:
		return invalid("the transaction has %d conditions or operations in one list, and the limit is %d; split it", n, pb.MaxTxnItems)
	case *items > pb.MaxTxnTotalItems:
		return invalid("the transaction and those within it pass the limit of %d conditions and operations; split it", pb.MaxTxnTotalItems)
	case depth > pb.MaxTxnDepth:
		return invalid("transactions nest deeper than the limit of %d; flatten them", pb.MaxTxnDepth)
	}
	for _, branch := range [...][]*pb.Operation{then, otherwise} {
		for _, op := range branch {
			if nested := op.GetTxn(); nested != nil {
				if err := checkShape(nested, depth+1, items); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
