package client

import (
	"cmp"
	"context"
	"iter"
	"time"

	"github.com/quorate-kv/quorate/client/internal/affinity"
	"github.com/quorate-kv/quorate/client/internal/invoke"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// LeaseID names a lease: a countdown that any number of keys can end with. A cluster
// never gives an id twice, though clients of other APIs may choose their own. A client that
// has granted, renewed or inspected a lease takes it for ended in any other cluster.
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
	h, pin := c.leaseHeader(0, opts)
	reply, err := c.write(ctx, h, &pb.Call{Request: &pb.Call_GrantLease{GrantLease: &pb.GrantLeaseRequest{Header: h.RequestHeader, TtlMs: ms}}})
	defer reply.Release()
	return c.leaseResponse(reply.GetGrantLease(), pin, err)
}

// RenewLease restarts a lease's countdown, so that it lasts at least its TTL from when
// RenewLease was called. It fails with [ErrLeaseNotFound] if the lease has ended.
func (c *Client) RenewLease(ctx context.Context, id LeaseID, opts ...CallOption) (LeaseResponse, error) {
	h, pin := c.leaseHeader(id, opts)
	reply, err := c.write(ctx, h, &pb.Call{Request: &pb.Call_RenewLease{RenewLease: &pb.RenewLeaseRequest{Header: h.RequestHeader, Id: int64(id)}}})
	defer reply.Release()
	return c.leaseResponse(reply.GetRenewLease(), pin, err)
}

// RevokeLease ends a lease now, deletes its keys, and returns the lease as it was.
func (c *Client) RevokeLease(ctx context.Context, id LeaseID, opts ...CallOption) (LeaseResponse, error) {
	h, pin := c.leaseHeader(id, opts)
	reply, err := c.write(ctx, h, &pb.Call{Request: &pb.Call_RevokeLease{RevokeLease: &pb.RevokeLeaseRequest{Header: h.RequestHeader, Id: int64(id)}}})
	defer reply.Release()
	res, err := c.leaseResponse(reply.GetRevokeLease(), pin, err)
	if err == nil {
		c.leases.Delete(id)
	}
	return res, err
}

// InspectLease reads a lease.
func (c *Client) InspectLease(ctx context.Context, id LeaseID, opts ...CallOption) (LeaseResponse, error) {
	h, pin := c.leaseHeader(id, opts)
	reply, err := c.call(ctx, h, &pb.Call{Request: &pb.Call_InspectLease{InspectLease: &pb.InspectLeaseRequest{Header: h.RequestHeader, Id: int64(id)}}})
	defer reply.Release()
	return c.leaseResponse(reply.GetInspectLease(), pin, err)
}

// ListLeases yields the caller's leases, or for an admin everyone's, in the order of their ids and
// without their keys. It reads a page at a time, so it may miss one that is granted meanwhile. An
// error is the last thing it yields. It needs feature level 1.
func (c *Client) ListLeases(ctx context.Context, opts ...CallOption) iter.Seq2[LeaseResponse, error] {
	return func(yield func(LeaseResponse, error) bool) {
		for req := (&pb.ListLeasesRequest{Header: c.header(opts).RequestHeader}); ; {
			page, err := unary(ctx, c, pb.NewLeaseServiceClient, pb.LeaseServiceClient.ListLeases, req, nil)
			if err != nil {
				yield(LeaseResponse{}, err)
				return
			}
			header := c.session.observe(page.GetHeader())
			for _, lease := range page.GetLeases() {
				if req.After = lease.GetId(); !yield(leaseOf(lease, header), nil) {
					return
				}
			}
			if !page.GetMore() {
				return
			}
		}
	}
}

// leaseHeader returns the header of a call on a lease, or with id 0 of a grant, and the
// lease's pin. For a lease that the client does not know, the call's answer binds that.
func (c *Client) leaseHeader(id LeaseID, opts []CallOption) (invoke.Header, *affinity.Pin) {
	h, pin := c.header(opts), cmp.Or(c.options(opts).pin, c.leases.Get(id), new(affinity.Pin))
	h.Pins = affinity.Pins{}.WithLease(pin, int64(id))
	return h, pin
}

// leaseReply is what the responses of the four lease calls have in common.
type leaseReply interface {
	GetHeader() *pb.ResponseHeader
	GetLease() *pb.Lease
}

func (c *Client) leaseResponse(reply leaseReply, pin *affinity.Pin, err error) (LeaseResponse, error) {
	if err != nil {
		return LeaseResponse{}, err
	}
	res := leaseOf(reply.GetLease(), c.session.observe(reply.GetHeader()))
	c.leases.Set(res.ID, pin)
	return res, nil
}

func leaseOf(lease *pb.Lease, header Header) LeaseResponse {
	res := LeaseResponse{
		ID:       LeaseID(lease.GetId()),
		TTL:      fromMillis(lease.GetTtlMs()),
		TTLLeft:  fromMillis(lease.GetTtlLeftMs()),
		KeyCount: lease.GetKeyCount(),
		Header:   header,
	}
	for _, key := range lease.GetKeys() {
		res.Keys = append(res.Keys, string(key))
	}
	return res
}
