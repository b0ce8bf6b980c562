package client

import (
	"context"
	"errors"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/client/internal/affinity"
	"github.com/quorate-kv/quorate/client/internal/bridge"
	"github.com/quorate-kv/quorate/client/internal/invoke"
	"github.com/quorate-kv/quorate/internal/command"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func init() {
	bridge.Client = bridge.Hooks[*Client, CallOption, Condition, Operation, *Lease, GetResponse]{
		WithPin:      withPin,
		PinCondition: func(c Condition, pin *affinity.Pin) Condition { return Condition{c.wire, pin} },
		LeasePin:     func(l *Lease) *affinity.Pin { return l.pin },
		Operation:    func(wire *pb.Operation) Operation { return Operation{wire: wire} },
		Txn:          rawTxn,
		Unary: func(ctx context.Context, c *Client, h invoke.Header, rpc invoke.UnaryFunc) error {
			return c.explain(c.invoker.Unary(ctx, h, rpc))
		},
		ObserveFill: func(c *Client, res *pb.FillCacheResponse) GetResponse {
			return lookup(res.GetEntry(), c.session.observe(res.GetHeader()))
		},
		WithReleasedLine: withReleasedLine,
	}
}

// rawTxn is [Transaction.Commit] in protobuf's terms.
func rawTxn(ctx context.Context, c *Client, txn *pb.Txn, opts ...CallOption) (*pb.TxnResponse, error) {
	h := c.header(opts)
	call := &pb.Call{Request: &pb.Call_Txn{Txn: &pb.TxnRequest{Header: h.RequestHeader, Txn: txn}}}
	h.Write, h.Pins = command.Writes(txn), c.withLeasePins(h.Pins, call)
	reply, err := c.invoker.Call(ctx, h, call)
	if refused, ok := errors.AsType[*invoke.RefusedError](err); ok {
		err = c.explain(err)
		return nil, &invoke.Error{Message: err.Error(), Matches: []error{err, refused.Refusal}}
	} else if err != nil {
		return nil, c.explain(err)
	}
	defer reply.Release()
	res := proto.CloneOf(reply.GetTxn())
	if _, err := (&Transaction{wire: txn}).branchOf(res); err != nil {
		return nil, err
	}
	c.session.observe(res.GetHeader())
	return res, nil
}
