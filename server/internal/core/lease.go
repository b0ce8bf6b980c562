package core

import (
	"context"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// GrantLease starts a lease.
func (c *Core) GrantLease(ctx context.Context, req *pb.GrantLeaseRequest) (*pb.GrantLeaseResponse, error) {
	res, err := c.run(ctx, req, &logv1.Command{Kind: &logv1.Command_GrantLease{GrantLease: req.TtlMs}})
	if err != nil {
		return nil, err
	}
	return &pb.GrantLeaseResponse{Header: c.header(res), Lease: res.Lease}, nil
}

// RenewLease restarts a lease's countdown.
func (c *Core) RenewLease(ctx context.Context, req *pb.RenewLeaseRequest) (*pb.RenewLeaseResponse, error) {
	res, err := c.run(ctx, req, &logv1.Command{Kind: &logv1.Command_RenewLease{RenewLease: req.Id}})
	if err != nil {
		return nil, err
	}
	return &pb.RenewLeaseResponse{Header: c.header(res), Lease: res.Lease}, nil
}

// RevokeLease ends a lease, and deletes its keys.
func (c *Core) RevokeLease(ctx context.Context, req *pb.RevokeLeaseRequest) (*pb.RevokeLeaseResponse, error) {
	res, err := c.run(ctx, req, &logv1.Command{Kind: &logv1.Command_RevokeLease{RevokeLease: req.Id}})
	if err != nil {
		return nil, err
	}
	return &pb.RevokeLeaseResponse{Header: c.header(res), Lease: res.Lease}, nil
}

// InspectLease reads a lease.
func (c *Core) InspectLease(ctx context.Context, req *pb.InspectLeaseRequest) (*pb.InspectLeaseResponse, error) {
	res, err := c.run(ctx, req, &logv1.Command{Kind: &logv1.Command_InspectLease{InspectLease: req.Id}})
	if err != nil {
		return nil, err
	}
	return &pb.InspectLeaseResponse{Header: c.header(res), Lease: res.Lease}, nil
}
