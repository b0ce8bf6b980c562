package core

import (
	"context"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

// unary serves a batch of one call on its caller's goroutine, and takes the response out of the reply.
func unary[Resp any](ctx context.Context, c *Core, lone *pb.Call, response func(*pb.Reply) *Resp) (*Resp, error) {
	k := c.spareCalls.one()
	defer c.spareCalls.recycle([]*call{k})
	k.translate(lone)
	if c.serveLone(ctx, k); k.err != nil {
		return nil, apierror.Message(k.err)
	}
	return response(new(replyParts).replyTo(k, c.replica)), nil
}

// serveOne is unary for a command that is none of a batch's calls.
func (c *Core) serveOne(ctx context.Context, req message, cmd *logv1.Command) (*logv1.Result, error) {
	k := c.spareCalls.one()
	defer c.spareCalls.recycle([]*call{k})
	k.classify(req, cmd)
	k.kept = true
	c.serveLone(ctx, k)
	return k.res, k.err
}

// Get reads a key.
func (c *Core) Get(ctx context.Context, req *pb.GetRequest) (*pb.GetResponse, error) {
	return unary(ctx, c, &pb.Call{Request: &pb.Call_Get{Get: req}}, (*pb.Reply).GetGet)
}

// Put writes a key.
func (c *Core) Put(ctx context.Context, req *pb.PutRequest) (*pb.PutResponse, error) {
	return unary(ctx, c, &pb.Call{Request: &pb.Call_Put{Put: req}}, (*pb.Reply).GetPut)
}

// Cas writes a key if it has a given version.
func (c *Core) Cas(ctx context.Context, req *pb.CasRequest) (*pb.CasResponse, error) {
	return unary(ctx, c, &pb.Call{Request: &pb.Call_Cas{Cas: req}}, (*pb.Reply).GetCas)
}

// Delete deletes a key or a range.
func (c *Core) Delete(ctx context.Context, req *pb.DeleteRequest) (*pb.DeleteResponse, error) {
	return unary(ctx, c, &pb.Call{Request: &pb.Call_Delete{Delete: req}}, (*pb.Reply).GetDelete)
}

// Touch restarts a key's TTL.
func (c *Core) Touch(ctx context.Context, req *pb.TouchRequest) (*pb.TouchResponse, error) {
	return unary(ctx, c, &pb.Call{Request: &pb.Call_Touch{Touch: req}}, (*pb.Reply).GetTouch)
}

// Add adds to a counter.
func (c *Core) Add(ctx context.Context, req *pb.AddRequest) (*pb.AddResponse, error) {
	return unary(ctx, c, &pb.Call{Request: &pb.Call_Add{Add: req}}, (*pb.Reply).GetAdd)
}

// Txn runs a transaction.
func (c *Core) Txn(ctx context.Context, req *pb.TxnRequest) (*pb.TxnResponse, error) {
	return unary(ctx, c, &pb.Call{Request: &pb.Call_Txn{Txn: req}}, (*pb.Reply).GetTxn)
}

// Compact gives up the versions before one.
func (c *Core) Compact(ctx context.Context, req *pb.CompactRequest) (*pb.CompactResponse, error) {
	res, err := c.serveOne(ctx, req, &logv1.Command{Kind: &logv1.Command_Compact{Compact: req.Version}})
	if err != nil {
		return nil, err
	}
	return &pb.CompactResponse{Header: c.replica.Header(res)}, nil
}

// Leases serves the requests on leases.
type Leases struct{ core *Core }

// Leases returns the part of the core that holders of leases talk to.
func (c *Core) Leases() Leases { return Leases{c} }

// GrantLease starts a lease.
func (l Leases) GrantLease(ctx context.Context, req *pb.GrantLeaseRequest) (*pb.GrantLeaseResponse, error) {
	return unary(ctx, l.core, &pb.Call{Request: &pb.Call_GrantLease{GrantLease: req}}, (*pb.Reply).GetGrantLease)
}

// RenewLease restarts a lease's countdown.
func (l Leases) RenewLease(ctx context.Context, req *pb.RenewLeaseRequest) (*pb.RenewLeaseResponse, error) {
	return unary(ctx, l.core, &pb.Call{Request: &pb.Call_RenewLease{RenewLease: req}}, (*pb.Reply).GetRenewLease)
}

// RevokeLease ends a lease, and deletes its keys.
func (l Leases) RevokeLease(ctx context.Context, req *pb.RevokeLeaseRequest) (*pb.RevokeLeaseResponse, error) {
	return unary(ctx, l.core, &pb.Call{Request: &pb.Call_RevokeLease{RevokeLease: req}}, (*pb.Reply).GetRevokeLease)
}

// InspectLease reads a lease.
func (l Leases) InspectLease(ctx context.Context, req *pb.InspectLeaseRequest) (*pb.InspectLeaseResponse, error) {
	return unary(ctx, l.core, &pb.Call{Request: &pb.Call_InspectLease{InspectLease: req}}, (*pb.Reply).GetInspectLease)
}

// ListLeases reads a page of leases.
func (l Leases) ListLeases(ctx context.Context, req *pb.ListLeasesRequest) (*pb.ListLeasesResponse, error) {
	res, err := l.core.serveOne(ctx, req, &logv1.Command{Kind: &logv1.Command_ListLeases{ListLeases: req.After}})
	if err != nil {
		return nil, err
	}
	return &pb.ListLeasesResponse{Header: l.core.replica.Header(res), Leases: res.Leases, More: res.MoreLeases}, nil
}
