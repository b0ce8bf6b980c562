package client

import (
	"context"
	"errors"
	"time"

	"google.golang.org/grpc"

	"github.com/quorate-kv/quorate/client/internal/transport"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// rpc is one attempt at a call that does not travel in batches. It reports
// whether it got anywhere before it failed.
type rpc func(context.Context, grpc.ClientConnInterface) (progressed bool, err error)

// persist repeats attempt, moving from node to node, until it returns nil, is
// refused for good, or has made no progress for as long as patience.
func (c *Client) persist(ctx context.Context, patience time.Duration, attempt rpc) error {
	return c.persistAs(ctx, nil, patience, attempt)
}

// persistAs is persist for a write, if id is that of its request and not nil.
func (c *Client) persistAs(ctx context.Context, id *pb.RequestId, patience time.Duration, attempt rpc) error {
	r := retry{client: c, deadline: time.Now().Add(patience), isWrite: id != nil}
	for {
		link, err := r.next(ctx)
		if err != nil {
			return err
		}
		if r.isWrite {
			id.LowestAwaited = c.ledger.oldest()
			if !r.inDoubt { // attempts that were certainly not applied do not count as the first
				id.FirstSentUs = link.ClusterTimeMicros()
			}
		}
		sent := false
		err = link.Use(func(conn grpc.ClientConnInterface) error {
			sent = true
			ctx, cancel := context.WithCancel(ctx)
			defer cancel()
			progressed, err := attempt(ctx, conn)
			if progressed || r.failures == 0 { // an outage starts now
				r.deadline, r.failures, r.cause = time.Now().Add(patience), 0, nil
			}
			return err
		})
		if err == nil {
			return nil
		}
		if refusal, ok := errors.AsType[*pb.Error](err); ok {
			if err := r.refused(ctx, link, refusal); err != nil {
				return err
			}
			continue
		}
		r.inDoubt = r.inDoubt || r.isWrite && sent
		// gRPC can notice the deadline a moment before the context does.
		if deadline, ok := ctx.Deadline(); ok && !time.Now().Before(deadline) {
			<-ctx.Done()
		}
		r.note(ctx, err)
		if ctx.Err() == nil && !errors.Is(err, transport.ErrRetired) {
			link.Retire()
		}
	}
}

// method is a unary method of a gRPC service.
type method[Service, Req, Res any] func(Service, context.Context, Req, ...grpc.CallOption) (Res, error)

// ask makes a unary call that is safe to repeat.
func ask[Service, Req, Res any](
	ctx context.Context, c *Client, service func(grpc.ClientConnInterface) Service, call method[Service, Req, Res], req Req,
) (Res, error) {
	return unary(ctx, c, nil, service, call, req)
}

// askCluster is ask for the cluster service, whose calls are all safe to repeat.
func askCluster[Req, Res any](ctx context.Context, c *Client, call method[pb.ClusterServiceClient, Req, Res], req Req) (Res, error) {
	return ask(ctx, c, pb.NewClusterServiceClient, call, req)
}

// writeAlone makes a unary call that takes effect at most once. Its request must have a header.
func writeAlone[Service any, Req interface{ GetHeader() *pb.RequestHeader }, Res any](
	ctx context.Context, c *Client, service func(grpc.ClientConnInterface) Service, call method[Service, Req, Res], req Req,
) (Res, error) {
	ticket := c.ledger.open()
	defer c.ledger.close(ticket, nil)
	req.GetHeader().RequestId = ticket.id
	return unary(ctx, c, ticket.id, service, call, req)
}

func unary[Service, Req, Res any](
	ctx context.Context, c *Client, id *pb.RequestId, service func(grpc.ClientConnInterface) Service, call method[Service, Req, Res], req Req,
) (res Res, err error) {
	ctx, cancel := context.WithTimeout(ctx, maxCallTime)
	defer cancel()
	err = c.persistAs(ctx, id, maxCallTime, func(ctx context.Context, conn grpc.ClientConnInterface) (_ bool, err error) {
		res, err = call(service(conn), ctx, req)
		return false, err
	})
	return res, err
}

// resumeHeader asks for a node of the same cluster that has caught up with h.
func resumeHeader(h Header) *pb.RequestHeader {
	return &pb.RequestHeader{Consistency: pb.Consistency_CONSISTENCY_SESSION, Session: h.Session}
}
