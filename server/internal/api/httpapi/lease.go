package httpapi

import (
	"context"
	"net/http"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func (s *Server) grant(ctx context.Context, x *exchange) error {
	if !x.query.Has("ttl") {
		x.reject("a lease needs a TTL; give one, such as ?ttl=30s")
	}
	return callLease(ctx, x, s.core.Leases().GrantLease, &pb.GrantLeaseRequest{Header: x.options(), TtlMs: x.millis("ttl")})
}

func (s *Server) inspect(ctx context.Context, x *exchange) error {
	return callLease(ctx, x, s.core.Leases().InspectLease, &pb.InspectLeaseRequest{Header: x.options(), Id: x.leaseID()})
}

func (s *Server) renew(ctx context.Context, x *exchange) error {
	return callLease(ctx, x, s.core.Leases().RenewLease, &pb.RenewLeaseRequest{Header: x.options(), Id: x.leaseID()})
}

func (s *Server) revoke(ctx context.Context, x *exchange) error {
	return callLease(ctx, x, s.core.Leases().RevokeLease, &pb.RevokeLeaseRequest{Header: x.options(), Id: x.leaseID()})
}

func (x *exchange) leaseID() int64 { return x.signed("the lease's id", x.variable) }

type leaseResponse interface {
	GetHeader() *pb.ResponseHeader
	GetLease() *pb.Lease
}

func callLease[Req any, Resp leaseResponse](ctx context.Context, x *exchange, call func(context.Context, Req) (Resp, error), req Req) error {
	if x.err != nil {
		return x.err
	}
	resp, err := call(ctx, req)
	if err != nil {
		return err
	}
	lease := leaseJSON(resp.GetLease())
	lease.Session = resp.GetHeader().Session
	return x.reply(http.StatusOK, resp.GetHeader(), lease)
}
