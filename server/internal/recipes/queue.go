package recipes

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/quorate-kv/quorate/internal/command"
	"github.com/quorate-kv/quorate/internal/recipe"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

// PutItem adds an item to a queue.
func (s *Service) PutItem(ctx context.Context, req *pb.PutItemRequest) (*pb.PutItemResponse, error) {
	q, err := recipe.NewQueue(string(req.Name), int64(req.MaxTries))
	if err != nil {
		return nil, err
	}
	c, err := s.begin(ctx, "put", q.Prefix, req.IdempotencyKey)
	if err != nil {
		return nil, err
	}
	defer c.end()
	id, err := q.Put(ctx, c.once, req.Value, req.DelayMs)
	return &pb.PutItemResponse{Id: id}, err
}

// ClaimItem waits for an item.
func (s *Service) ClaimItem(ctx context.Context, req *pb.ClaimItemRequest) (*pb.ClaimItemResponse, error) {
	q, err := recipe.NewQueue(string(req.Name), int64(req.MaxTries))
	t := terms{req.TtlMs, req.Lease, req.WaitMs, req.Holder}
	if err := cmp.Or(err, t.check()); err != nil {
		return nil, err
	}
	c, err := s.begin(ctx, "claim", q.Prefix, req.IdempotencyKey)
	if err != nil {
		return nil, err
	}
	defer c.end()
	alive, err := c.keepLease(ctx, t)
	if err != nil {
		return nil, err
	}
	claim, lease, err := c.claim(alive.ctx, q, t)
	if claim == nil {
		err = cmp.Or(err, alive.ctx.Err())
	}
	switch err = alive.stop(err); {
	case errors.Is(err, recipe.ErrGone):
		return nil, errEnded()
	case err != nil || claim == nil:
		return new(pb.ClaimItemResponse), err
	}
	hold, err := c.answer(ctx, t, claim.Hold, lease)
	return &pb.ClaimItemResponse{Item: claim.Item, Hold: hold}, err
}

// claim returns a claim and its lease, or nil if there was no item in time.
func (c *call) claim(ctx context.Context, q recipe.Queue, t terms) (claim *recipe.Claim, lease int64, err error) {
	if c.retryable() {
		if claim, lease, err = q.Find(ctx, c.plain, c.created); claim != nil || err != nil {
			return claim, lease, err
		}
	}
	patience, cancel := t.patience(ctx)
	defer cancel()
	claim, err = q.Claim(ctx, patience, c.plain, func() (claim *recipe.Claim, err error) {
		if lease, err = c.leaseFor(t, c.once); err != nil {
			return nil, err
		}
		claim, err = q.Take(c.lasting, c.once, recipe.Holder{Name: t.holder, Lifetime: recipe.WithLease(lease), Meta: c.meta(t.ownLease())})
		switch {
		case claim == nil && (!c.retryable() || !passes(err)):
			c.drop(t, lease)
		case claim != nil && c.retryable(): // that may have been an earlier attempt's answer
			if _, err := claim.Guarded(ctx, c.plain); errors.Is(err, recipe.ErrGone) {
				return nil, err
			}
		}
		return claim, err
	})
	return claim, lease, err
}

// AckItem removes a claimed item, together with the worker's own transaction.
func (s *Service) AckItem(ctx context.Context, req *pb.AckItemRequest) (*pb.AckItemResponse, error) {
	q, err := recipe.NewQueue(string(req.Name), 0)
	own := cmp.Or(req.Txn, new(pb.Txn))
	if len(own.Otherwise) > 0 {
		err = apierror.Invalid("the transaction of an acknowledgement has an else-branch, which would run again at each try; leave it out")
	}
	if err := cmp.Or(err, checkToken(req.Token), command.CheckFields(own)); err != nil {
		return nil, err
	}
	c, err := s.begin(ctx, "ack", q.Prefix, req.IdempotencyKey)
	if err != nil {
		return nil, err
	}
	defer c.end()
	res, err := c.once.Txn(ctx, &pb.Txn{
		Conditions: slices.Concat([]*pb.Condition{q.Hold(req.Token).Guard()}, own.Conditions),
		Then:       slices.Concat(own.Then, q.Ack(req.Token)),
	})
	switch {
	case err != nil:
		return nil, err
	case res.Failed == nil:
		for _, key := range res.Results[len(own.Then)].Entries {
			_ = c.released(q.Title, req.Token, key, nil)
		}
		res.Results = res.Results[:len(own.Then)]
	case res.Failed.Position == 0:
		return nil, c.released(q.Title, req.Token, nil, recipe.ErrGone)
	default:
		res.Failed = &pb.FailedCondition{Position: res.Failed.Position - 1, Current: res.Failed.Current}
	}
	return &pb.AckItemResponse{Txn: res}, nil
}

// ReturnItem ends a claim, so that its item is tried again.
func (s *Service) ReturnItem(ctx context.Context, req *pb.ReturnItemRequest) (*pb.ReturnItemResponse, error) {
	q, err := recipe.NewQueue(string(req.Name), 0)
	if err != nil {
		return nil, err
	}
	return new(pb.ReturnItemResponse), s.end(ctx, q.Title, q.Prefix, req.Token, req.IdempotencyKey, q.Hold(req.Token).End)
}

// InspectQueue counts a queue's items.
func (s *Service) InspectQueue(ctx context.Context, req *pb.InspectQueueRequest) (*pb.InspectQueueResponse, error) {
	q, err := recipe.NewQueue(string(req.Name), 0)
	if err != nil {
		return nil, err
	}
	return q.Inspect(ctx, store{Service: s})
}
