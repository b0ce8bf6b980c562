package command

import (
	"bytes"
	"slices"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Kind is what the statistics count a command as. It goes by the command's shape, so that
// a CAS is one however an API spells it. The numbers are part of the protocol between nodes.
type Kind int

// The kinds that are counted.
const (
	Get Kind = iota
	List
	Put
	Cas
	Delete
	Touch
	Add
	Txn
	Lease
	// Kinds is how many of them there are.
	Kinds
)

// Uncounted is the kind of administration, of the cluster's own commands, and of the empty transaction.
const Uncounted Kind = -1

var kindNames = [Kinds]string{"get", "list", "put", "cas", "delete", "touch", "add", "txn", "lease"}

// String returns the kind's name in statistics and metrics.
func (k Kind) String() string {
	if k < 0 || k >= Kinds {
		return "uncounted"
	}
	return kindNames[k]
}

// conditionalKind is the kind of one operation under one condition.
func conditionalKind(condition *pb.Condition, op *pb.Operation) Kind {
	_, onVersion := condition.GetOperand().(*pb.Condition_Version)
	switch {
	case !onVersion || condition.GetRange() != nil || condition.GetComparison() > pb.Comparison_COMPARISON_EQUAL:
		return Txn
	case bytes.Equal(condition.GetKey(), op.GetPut().GetKey()):
		return Cas
	case bytes.Equal(condition.GetKey(), op.GetDelete().GetKey()):
		return Delete
	}
	return Txn
}

// isInverted reports whether txn has the shape that Class.Inverted describes. Its then-branch
// may read the key.
func isInverted(txn *pb.Txn) bool {
	conditions, then, otherwise := txn.GetConditions(), txn.GetThen(), txn.GetOtherwise()
	if len(conditions) < 2 || len(otherwise) != 1 || len(then) > 1 {
		return false
	}
	key := WrittenKey(otherwise[0])
	return len(key) > 0 && (len(then) == 0 || bytes.Equal(then[0].GetGet().GetKey(), key)) &&
		!slices.ContainsFunc(conditions, func(c *pb.Condition) bool {
			return c.GetVersion() == 0 || c.GetComparison() != pb.Comparison_COMPARISON_NOT_EQUAL || !bytes.Equal(c.GetKey(), key)
		})
}

func invertedKind(txn *pb.Txn) Kind {
	if txn.GetOtherwise()[0].GetPut() != nil {
		return Cas
	}
	return Delete
}

// WrittenKey returns the key of a put, or of a delete of one key.
func WrittenKey(op *pb.Operation) []byte {
	if put := op.GetPut(); put != nil {
		return put.GetKey()
	}
	return op.GetDelete().GetKey()
}
