package client

import (
	"context"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// LeaseID names a lease: a countdown that any number of keys can end with. Ids
// are never reused.
type LeaseID int64

// LeaseResponse is the state of a lease.
type LeaseResponse struct {
	ID LeaseID
	// TTL is the full length of its countdown.
	TTL     time.Duration
	TTLLeft time.Duration
	// KeyCount is how many keys end with it.
	KeyCount int64
	// Keys has the first 256 of those keys. Only [Client.InspectLease] fills it.
	Keys []string
	Header
}

// GrantLease starts a lease that the caller must renew. [Client.NewLease] starts one
// that renews itself.
func (c *Client) GrantLease(ctx context.Context, ttl time.Duration, opts ...CallOption) (LeaseResponse, error) {
	ms, err := ttlMillis(ttl)
	if err != nil {
		return LeaseResponse{}, err
	}
	h := c.header(opts)
	reply, err := c.write(ctx, h, &pb.Call{Request: &pb.Call_GrantLease{GrantLease: &pb.GrantLeaseRequest{Header: h, TtlMs: ms}}})
	return c.leaseResponse(reply.GetGrantLease(), err)
}

// RenewLease restarts a lease's countdown, so that it lasts at least its TTL from when
// RenewLease was called. It fails with [ErrLeaseNotFound] if the lease has ended.
func (c *Client) RenewLease(ctx context.Context, id LeaseID, opts ...CallOption) (LeaseResponse, error) {
	h := c.header(opts)
	reply, err := c.write(ctx, h, &pb.Call{Request: &pb.Call_RenewLease{RenewLease: &pb.RenewLeaseRequest{Header: h, Id: int64(id)}}})
	return c.leaseResponse(reply.GetRenewLease(), err)
}

// RevokeLease ends a lease now, deletes its keys, and returns the lease as it was.
func (c *Client) RevokeLease(ctx context.Context, id LeaseID, opts ...CallOption) (LeaseResponse, error) {
	h := c.header(opts)
	reply, err := c.write(ctx, h, &pb.Call{Request: &pb.Call_RevokeLease{RevokeLease: &pb.RevokeLeaseRequest{Header: h, Id: int64(id)}}})
	return c.leaseResponse(reply.GetRevokeLease(), err)
}

// InspectLease reads a lease.
func (c *Client) InspectLease(ctx context.Context, id LeaseID, opts ...CallOption) (LeaseResponse, error) {
	h := c.header(opts)
	reply, err := c.read(ctx, h, &pb.Call{Request: &pb.Call_InspectLease{InspectLease: &pb.InspectLeaseRequest{Header: h, Id: int64(id)}}})
	return c.leaseResponse(reply.GetInspectLease(), err)
}

// leaseReply is what the responses of the four lease calls have in common.
type leaseReply interface {
	GetHeader() *pb.ResponseHeader
	GetLease() *pb.Lease
}

func (c *Client) leaseResponse(reply leaseReply, err error) (LeaseResponse, error) {
	if err != nil {
		return LeaseResponse{}, err
	}
	lease := reply.GetLease()
	res := LeaseResponse{
		ID:       LeaseID(lease.GetId()),
		TTL:      fromMillis(lease.GetTtlMs()),
		TTLLeft:  fromMillis(lease.GetTtlLeftMs()),
		KeyCount: lease.GetKeyCount(),
		Header:   c.session.observe(reply.GetHeader()),
	}
	for _, key := range lease.GetKeys() {
		res.Keys = append(res.Keys, string(key))
	}
	return res, nil
}
