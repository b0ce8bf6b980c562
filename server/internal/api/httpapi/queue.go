package httpapi

import (
	"cmp"
	"context"

	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

type itemPut struct {
	done
	ID int64 `json:"id"`
}

// claim has nothing but its status if no item was ready.
type claim struct {
	done
	Token int64  `json:"token,omitzero"`
	Lease int64  `json:"lease,omitzero"`
	Key   string `json:"key,omitzero"`
	ID    int64  `json:"id,omitzero"`
	Tries uint32 `json:"tries,omitzero"`
	jsonv1.Value
}

type queueCounts struct {
	Ready   int64 `json:"ready"`
	Delayed int64 `json:"delayed"`
	Claimed int64 `json:"claimed"`
	Dead    int64 `json:"dead"`
}

func (s *Server) putItem(ctx context.Context, x *exchange) error {
	req := &pb.PutItemRequest{
		Name: x.key(), Value: x.body, DelayMs: x.millis("delay"), MaxTries: nonzero(x, "max_tries", x.count), IdempotencyKey: x.idempotencyKey(),
	}
	return relay(ctx, x, s.recipes.PutItem, req, func(resp *pb.PutItemResponse) itemPut { return itemPut{success, resp.Id} })
}

func (s *Server) claimItem(ctx context.Context, x *exchange) error {
	req := &pb.ClaimItemRequest{
		Name: x.key(), Holder: x.query.Get("holder"), MaxTries: nonzero(x, "max_tries", x.count),
		TtlMs: nonzero(x, "ttl", x.millis), Lease: nonzero(x, "lease", x.number), WaitMs: x.millis("wait"), IdempotencyKey: x.idempotencyKey(),
	}
	return relay(ctx, x, s.recipes.ClaimItem, req, func(resp *pb.ClaimItemResponse) claim {
		if resp.Item == nil {
			return claim{done: done{"EMPTY"}}
		}
		return claim{success, resp.Hold.Token, resp.Hold.Lease, string(resp.Hold.Key), resp.Item.Id, resp.Item.Tries, jsonv1.NewValue(resp.Item.Value)}
	})
}

func (s *Server) ackItem(ctx context.Context, x *exchange) (err error) {
	req := &pb.AckItemRequest{Name: x.key(), Token: x.token(), Txn: new(pb.Txn), IdempotencyKey: x.idempotencyKey()}
	if len(x.body) > 0 {
		req.Txn, err = x.transaction(ctx)
	}
	if err := cmp.Or(err, x.err); err != nil {
		return err
	}
	resp, err := s.recipes.AckItem(ctx, req)
	if err != nil {
		return err
	}
	return x.committed(req.Txn, resp.Txn)
}

func (s *Server) returnItem(ctx context.Context, x *exchange) error {
	req := &pb.ReturnItemRequest{Name: x.key(), Token: x.token(), IdempotencyKey: x.idempotencyKey()}
	return relay(ctx, x, s.recipes.ReturnItem, req, func(*pb.ReturnItemResponse) done { return success })
}

func (s *Server) inspectQueue(ctx context.Context, x *exchange) error {
	return relay(ctx, x, s.recipes.InspectQueue, &pb.InspectQueueRequest{Name: x.key()}, func(n *pb.InspectQueueResponse) queueCounts {
		return queueCounts{n.Ready, n.Delayed, n.Claimed, n.Dead}
	})
}
