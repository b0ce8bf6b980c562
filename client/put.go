package client

import (
	"context"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// PutRequest writes a key, replacing all that was stored under it. It may set one
// of TTL, LastTTL, KeepDeadline and Lease; with none, the key is permanent.
type PutRequest struct {
	Key   string
	Value []byte
	// EnableTTL insists on a positive TTL or on LastTTL. They also count without it.
	EnableTTL bool
	// TTL is how long the key lives, rounded up to milliseconds.
	TTL time.Duration
	// LastTTL restarts the key's TTL. A key that had none is permanent.
	LastTTL bool
	// KeepDeadline keeps the key's deadline or lease.
	KeepDeadline bool
	// Lease makes the key end with a lease.
	Lease LeaseID
	Meta  []uint64
	Flags uint32
}

func (r PutRequest) lifetime() (*pb.Lifetime, error) {
	return lifetime{enableTTL: r.EnableTTL, ttl: r.TTL, lastTTL: r.LastTTL, keep: r.KeepDeadline, lease: r.Lease}.wire()
}

// PutResponse has the version of a write.
type PutResponse struct {
	// Version is the key's new version.
	Version int64
	Header
}

// Put writes a permanent key.
func (c *Client) Put(ctx context.Context, key string, value []byte, opts ...CallOption) (PutResponse, error) {
	return c.PutWith(ctx, PutRequest{Key: key, Value: value}, opts...)
}

// PutWithTTL writes a key that expires after ttl.
func (c *Client) PutWithTTL(ctx context.Context, key string, value []byte, ttl time.Duration, opts ...CallOption) (PutResponse, error) {
	return c.PutWith(ctx, PutRequest{Key: key, Value: value, EnableTTL: true, TTL: ttl}, opts...)
}

// PutWithLastTTL writes a key and restarts its TTL, if it has one.
func (c *Client) PutWithLastTTL(ctx context.Context, key string, value []byte, opts ...CallOption) (PutResponse, error) {
	return c.PutWith(ctx, PutRequest{Key: key, Value: value, LastTTL: true}, opts...)
}

// PutNX creates a permanent key. It fails with [ErrVersionMismatch] if the key exists.
func (c *Client) PutNX(ctx context.Context, key string, value []byte, opts ...CallOption) (PutResponse, error) {
	res, err := c.CompareAndSet(ctx, key, value, 0, opts...)
	return PutResponse(res), err
}

// PutNXWithTTL is [Client.PutNX] for a key that expires after ttl.
func (c *Client) PutNXWithTTL(ctx context.Context, key string, value []byte, ttl time.Duration, opts ...CallOption) (PutResponse, error) {
	res, err := c.CasWithTTL(ctx, key, value, 0, ttl, opts...)
	return PutResponse(res), err
}

// PutWith is the general form of [Client.Put].
func (c *Client) PutWith(ctx context.Context, req PutRequest, opts ...CallOption) (PutResponse, error) {
	lifetime, err := req.lifetime()
	if err != nil {
		return PutResponse{}, err
	}
	h := c.header(opts)
	reply, err := c.write(ctx, h, &pb.Call{Request: &pb.Call_Put{Put: &pb.PutRequest{
		Header: h.RequestHeader, Key: []byte(req.Key), Value: req.Value, Lifetime: lifetime, Meta: req.Meta, Flags: req.Flags,
	}}})
	if err != nil {
		return PutResponse{}, err
	}
	defer reply.Release()
	res := reply.GetPut()
	return PutResponse{Version: res.GetVersion(), Header: c.session.observe(res.GetHeader())}, nil
}
