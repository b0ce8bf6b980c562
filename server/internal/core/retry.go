package core

import (
	"context"
	"errors"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/internal/retry"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// maxUnavailableTime is how long a request that certainly has not been applied is
// retried. It outlasts any change of leader.
const maxUnavailableTime = 10 * time.Second

// Retrier repeats requests for clients whose protocol has no request ids, so that a
// change of leader costs them only a pause. To the cluster it is one client.
type Retrier struct {
	ids      *retry.IDs
	now      func() int64 // cluster time
	stopping <-chan struct{}
	txn      Attempt[*pb.TxnResponse] // sends the empty transaction
}

// Attempt sends a request to the core once, under the given header. Each call must
// send the same request.
type Attempt[R proto.Message] func(context.Context, *pb.RequestHeader) (R, error)

// NewRetrier returns a Retrier for one run of an API, which must run [Retrier.Confirm].
func (c *Core) NewRetrier() *Retrier {
	return &Retrier{
		ids: retry.NewIDs(), now: c.store.Now, stopping: c.Draining(),
		txn: func(ctx context.Context, h *pb.RequestHeader) (*pb.TxnResponse, error) {
			return c.Txn(ctx, &pb.TxnRequest{Header: h})
		},
	}
}

// Confirm lets the cluster drop large results that no later write confirms. It runs
// until ctx ends.
func (r *Retrier) Confirm(ctx context.Context) {
	r.ids.Confirm(ctx, func(ctx context.Context) error {
		_, err := RetryWrite(ctx, r, r.txn)
		return err
	})
}

// RetryRead repeats a read until it is answered, or for ten seconds.
func RetryRead[R proto.Message](ctx context.Context, r *Retrier, attempt Attempt[R]) (R, error) {
	return repeat(ctx, r, new(retry.Call), attempt)
}

// RetryWrite repeats a write under one request id, so that it is applied at most once.
// Unless its error is ERROR_CODE_OUTCOME_UNKNOWN, no attempt at it was applied.
func RetryWrite[R proto.Message](ctx context.Context, r *Retrier, attempt Attempt[R]) (R, error) {
	call := r.ids.Begin()
	resp, err := repeat(ctx, r, &call, attempt)
	call.End(proto.Size(resp), err == nil)
	return resp, err
}

// repeat makes attempts until one has a definite answer, or time is up.
func repeat[R proto.Message](ctx context.Context, r *Retrier, call *retry.Call, attempt Attempt[R]) (R, error) {
	began := time.Now()
	if deadline, ok := ctx.Deadline(); !ok || deadline.Sub(began) > retry.MaxCallTime {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, retry.MaxCallTime)
		defer cancel()
	}
	for failures := 0; ; failures++ {
		h := &pb.RequestHeader{FailedBefore: failures > 0}
		if call.IsWrite() {
			h.RequestId = call.NextID(r.now())
		}
		resp, err := attempt(ctx, h)
		if err == nil {
			return resp, nil
		}
		refusal, _ := errors.AsType[*pb.Error](err)
		action := call.Refused(refusal)
		if action == retry.Return || !call.InDoubt() && time.Since(began) >= maxUnavailableTime {
			return resp, err
		}
		if action == retry.GiveUp || !r.pause(ctx, retry.Pause(failures)) {
			if call.InDoubt() {
				err = pb.Errorf(pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN, "%v", err)
			}
			return resp, err
		}
	}
}

// pause waits, and reports whether there is a point in going on.
func (r *Retrier) pause(ctx context.Context, wait time.Duration) bool {
	select {
	case <-time.After(wait):
		return true
	case <-ctx.Done():
	case <-r.stopping:
	}
	return false
}
