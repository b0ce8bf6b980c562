package client

import (
	"cmp"
	"context"
	"slices"

	"google.golang.org/grpc"

	"github.com/quorate-kv/quorate/client/internal/affinity"
	"github.com/quorate-kv/quorate/client/internal/invoke"
	"github.com/quorate-kv/quorate/client/internal/transport"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// write makes a call that takes effect at most once. h is the header of its request.
func (c *Client) write(ctx context.Context, h invoke.Header, call *pb.Call) (transport.Reply, error) {
	h.Write, h.Session, h.MaxStalenessMs = true, "", 0
	return c.call(ctx, h, call)
}

// call sends a call in a batch. The caller copies what it keeps of the reply, and releases it.
func (c *Client) call(ctx context.Context, h invoke.Header, call *pb.Call) (transport.Reply, error) {
	if err := checkSession(h.GetSession()); err != nil {
		return transport.Reply{}, err
	}
	h.Pins = c.withLeasePins(h.Pins, call)
	reply, err := c.invoker.Call(ctx, h, call)
	return reply, c.explain(err)
}

// withLeasePins adds the pins of the leases that a call would give to keys.
func (c *Client) withLeasePins(pins affinity.Pins, call *pb.Call) affinity.Pins {
	add := func(lifetimes ...*pb.Lifetime) {
		if id := cmp.Or(lifetimes...).GetLease(); id != 0 {
			pins = pins.WithLease(c.leases.Get(LeaseID(id)), id)
		}
	}
	add(call.GetPut().GetLifetime(), call.GetCas().GetLifetime(), call.GetTouch().GetLifetime(), call.GetAdd().GetAdd().GetLifetime())
	for _, op := range slices.Concat(call.GetTxn().GetTxn().GetThen(), call.GetTxn().GetTxn().GetOtherwise()) {
		add(op.GetPut().GetLifetime(), op.GetTouch().GetLifetime(), op.GetAdd().GetLifetime())
	}
	return pins
}

// method is a unary method of a gRPC service.
type method[Service, Req, Res any] func(Service, context.Context, Req, ...grpc.CallOption) (Res, error)

// unary makes a call that does not travel in batches. If it is a write that must take effect
// at most once, write is the header of req. If it is safe to repeat, write is nil.
func unary[Service, Req, Res any](
	ctx context.Context, c *Client, service func(grpc.ClientConnInterface) Service, call method[Service, Req, Res], req Req, write *pb.RequestHeader,
) (res Res, err error) {
	h := invoke.Header{RequestHeader: write, Write: write != nil}
	err = c.invoker.Unary(ctx, h, func(ctx context.Context, conn grpc.ClientConnInterface) (err error) {
		res, err = call(service(conn), ctx, req)
		return err
	})
	return res, c.explain(err)
}

// clusterRPC is unary for the cluster service, whose calls are all safe to repeat.
func clusterRPC[Req, Res any](ctx context.Context, c *Client, call method[pb.ClusterServiceClient, Req, Res], req Req) (Res, error) {
	return unary(ctx, c, pb.NewClusterServiceClient, call, req, nil)
}
