package command

import (
	"cmp"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Costs are estimates, in operations on one key. They decide only who waits for whom, so nodes
// need not agree on them.
const (
	// rangeCost is for finding the ends of a range, and keysPerCost for going through it.
	rangeCost, keysPerCost = 4, 8
	// usualKeys is the guess for a range whose request does not say how far it goes.
	usualKeys = 1000
	// scanCost is for an operation that may go through as many keys as a command is allowed to.
	scanCost = 4096
)

// Urgent reports whether the command must get through however busy the cluster is: it keeps or
// releases a lease, and so a lock, or only an admin or a node may send it.
func (c *Class) Urgent() bool {
	switch c.Command.GetKind().(type) {
	case *logv1.Command_RenewLease, *logv1.Command_RevokeLease:
		return true
	}
	return c.Role == Admin
}

// Operations returns how many operations the command counts as, for a rate limit. A transaction
// counts as its longer branch, or as its conditions if those are more.
func (c *Class) Operations() int {
	if c.Kind != Txn {
		return 1
	}
	return max(1, countOperations(c.Command.GetTxn()))
}

func countOperations(txn *pb.Txn) int {
	most := len(txn.GetConditions())
	for _, branch := range [...][]*pb.Operation{txn.GetThen(), txn.GetOtherwise()} {
		count := 0
		for _, op := range branch {
			count += max(1, countOperations(op.GetTxn()))
		}
		most = max(most, count)
	}
	return most
}

// Cost estimates the work of running the command, apart from that for its bytes.
func (c *Class) Cost() int {
	if !c.Scans {
		return c.Operations()
	}
	cost := c.Operations()
	walk(c.Command.GetTxn(), func(condition *pb.Condition) bool {
		if condition.GetRange() != nil {
			cost += rangeCost + usualKeys/keysPerCost
		}
		return true
	}, func(op *pb.Operation) bool {
		switch list, del := op.GetList(), op.GetDelete(); {
		case list != nil:
			cost += listCost(list, c.Writes)
		case del.GetRange() != nil && del.GetWithPrevious(): // it lists its whole range first
			cost += scanCost
		case del.GetRange() != nil, op.GetMove() != nil:
			cost += rangeCost
		}
		return true
	})
	return cost
}

// listCost expects the worst of a listing that is logged, since that cannot be interrupted.
func listCost(list *pb.ListOp, logged bool) int {
	unbounded := list.GetCountOnly() && len(list.GetDelimiter()) > 0 || list.GetAt() != 0 || len(list.GetCursor()) > 0
	whole := list.GetFullPage() && !list.GetCountOnly() && (list.GetPageSize() == 0 || list.GetPageSize() > pb.MaxPageSize)
	switch {
	case logged && (unbounded || whole):
		return scanCost
	case list.GetSortBy() != 0 || list.GetFilter() != nil: // it goes through its range, however small its page
		return rangeCost + int(min(max(list.GetPageSize(), usualKeys), pb.MaxPageSize))/keysPerCost
	case list.GetCountOnly() && !unbounded:
		return rangeCost
	}
	return rangeCost + int(min(cmp.Or(list.GetPageSize(), usualKeys), pb.MaxPageSize))/keysPerCost
}
