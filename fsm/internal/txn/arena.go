package txn

import (
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Arena is memory for a transaction and its result. It has one message of each kind, which is
// all that most results need. The zero value is ready for use.
type Arena struct {
	running transaction
	scanned int64 // of Budget.ScannedKeys

	result    logv1.Result
	failed    pb.FailedCondition
	results   [1]*pb.OperationResult
	operation preallocated[pb.OperationResult]
	entry     preallocated[pb.Entry]
}

// TakeScanned returns how much of its budget for scanning the last transaction used, once.
func (a *Arena) TakeScanned() (keys int64) {
	keys, a.scanned = a.scanned, 0
	return keys
}

// preallocated hands out zero values, and allocates all but the first.
type preallocated[T any] struct {
	first T
	taken bool
}

func (p *preallocated[T]) new() *T {
	if p.taken {
		return new(T)
	}
	p.taken = true
	return &p.first
}
