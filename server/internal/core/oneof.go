package core

import (
	"context"

	"github.com/quorate-kv/quorate/internal/command"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/auth"
)

// A transaction's conditions must all hold, so it cannot ask for one of several versions. It
// can ask for none of them, and write in its else-branch. Its class calls that inverted.

// WriteAtOneOf puts or deletes a key if it has one of some versions, and answers as a
// transaction with that one condition would. The command depends on nothing that it reads,
// so a copy with the same request id gets the same answer.
func (c *Core) WriteAtOneOf(ctx context.Context, h *pb.RequestHeader, versions []int64, write *pb.Operation) (*pb.TxnResponse, error) {
	key := command.WrittenKey(write)
	switch len(versions) {
	case 0:
		return c.Txn(ctx, &pb.TxnRequest{Header: h, Txn: single(write, never(key)).GetTxn()})
	case 1:
		return c.Txn(ctx, &pb.TxnRequest{Header: h, Txn: single(write, hasVersion(key, versions[0])).GetTxn()})
	}
	txn := &pb.Txn{Otherwise: []*pb.Operation{write}}
	for _, version := range versions {
		other := hasVersion(key, version)
		other.Comparison = pb.Comparison_COMPARISON_NOT_EQUAL
		txn.Conditions = append(txn.Conditions, other)
	}
	caller, err := c.Identify(ctx)
	if err != nil {
		return nil, err
	}
	if caller.Authorize(auth.ToRead(pb.SingleKeyRange(key))) == nil {
		txn.Then = []*pb.Operation{getOp(key, 0)}
	}
	resp, err := c.Txn(ctx, &pb.TxnRequest{Header: h, Txn: txn})
	switch {
	case err != nil:
		return nil, err
	case resp.Failed != nil:
		return &pb.TxnResponse{Header: resp.Header, Results: resp.Results}, nil
	case len(resp.Results) > 0:
		return &pb.TxnResponse{Header: resp.Header, Failed: &pb.FailedCondition{Current: resp.Results[0].Entry}}, nil
	}
	// A caller who may only write learns the key's version from a condition that fails.
	return c.Txn(ctx, &pb.TxnRequest{Txn: &pb.Txn{Conditions: []*pb.Condition{never(key)}}})
}

// never is a condition on a key that cannot hold.
func never(key []byte) *pb.Condition {
	condition := hasVersion(key, 0)
	condition.Comparison = pb.Comparison_COMPARISON_LESS
	return condition
}
