package invoke

import (
	"context"
	"errors"
	"time"

	"google.golang.org/grpc"

	"github.com/quorate-kv/quorate/client/internal/affinity"
	"github.com/quorate-kv/quorate/client/internal/transport"
	"github.com/quorate-kv/quorate/internal/retry"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// UnaryFunc makes one attempt at a unary RPC, and returns gRPC's error as it is.
type UnaryFunc func(context.Context, grpc.ClientConnInterface) error

// StreamFunc opens a stream and reads it. If that fails, it returns gRPC's error as it is, and
// whether the stream had made progress. The next attempt must go on from there.
type StreamFunc func(context.Context, grpc.ClientConnInterface) (progressed bool, err error)

// Unary repeats an RPC that does not travel in batches, until it has a definite answer or
// time is up. Only a write needs a RequestHeader.
func (inv *Invoker) Unary(ctx context.Context, h Header, rpc UnaryFunc) (err error) {
	ctx, cancel := context.WithTimeout(ctx, retry.MaxCallTime)
	defer cancel()
	l := inv.newLoop(h, retry.MaxCallTime)
	if h.Write {
		l.call = inv.beginWrite()
		defer func() { l.call.End(0, err == nil) }() // these results are small
	}
	return l.runRPC(ctx, h.Prompt, retry.MaxCallTime, func(ctx context.Context, conn grpc.ClientConnInterface) (bool, error) {
		return false, rpc(ctx, conn)
	})
}

// Stream repeats a streaming read, moving from node to node, until it returns nil, is refused
// for good, or has made no progress for maxOutage.
func (inv *Invoker) Stream(ctx context.Context, pins affinity.Pins, maxOutage time.Duration, rpc StreamFunc) error {
	l := inv.newLoop(Header{Pins: pins}, maxOutage)
	return l.runRPC(ctx, false, maxOutage, rpc)
}

// runRPC runs the loop with attempts that use the link's connection directly.
func (l *loop) runRPC(ctx context.Context, prompt bool, maxOutage time.Duration, rpc StreamFunc) error {
	return l.run(ctx, func(link *transport.Link) (o outcome) {
		err := link.Use(prompt, func(conn grpc.ClientConnInterface) error {
			o.sent = true
			ctx, cancel := context.WithCancel(ctx)
			defer cancel()
			progressed, err := rpc(ctx, conn)
			if progressed {
				l.pins.Bind(l.epoch)
			}
			if progressed || l.failures == 0 { // an outage starts now
				l.deadline, l.failures, l.cause = time.Now().Add(maxOutage), 0, nil
			}
			return err
		})
		if o.refusal, _ = errors.AsType[*pb.Error](err); err == nil || o.refusal != nil {
			return o
		}
		// gRPC can notice the deadline a moment before the context does.
		if deadline, ok := ctx.Deadline(); ok && !time.Now().Before(deadline) {
			<-ctx.Done()
		}
		if ctx.Err() == nil && !errors.Is(err, transport.ErrRetired) {
			link.Retire()
		}
		o.err = err
		return o
	})
}
