package client

import (
	"context"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// TouchRequest changes when a key ends. It may set one of TTL, Lease and
// Permanent; with none, the key's TTL restarts, if it has one.
type TouchRequest struct {
	Key       string
	TTL       time.Duration
	Lease     LeaseID
	Permanent bool
}

func (r TouchRequest) lifetime() (*pb.Lifetime, error) {
	return lifetime{ttl: r.TTL, lease: r.Lease, permanent: r.Permanent}.wire()
}

// TouchResponse has the touched entry, without its value.
type TouchResponse struct {
	Entry
	Header
}

// Touch restarts a key's TTL. The key keeps its version, and watchers hear
// nothing. It fails with [ErrKeyNotFound] if the key is absent.
func (c *Client) Touch(ctx context.Context, key string, opts ...CallOption) (TouchResponse, error) {
	return c.TouchWith(ctx, TouchRequest{Key: key}, opts...)
}

// TouchWith is the general form of [Client.Touch].
func (c *Client) TouchWith(ctx context.Context, req TouchRequest, opts ...CallOption) (TouchResponse, error) {
	lifetime, err := req.lifetime()
	if err != nil {
		return TouchResponse{}, err
	}
	h := c.header(opts)
	reply, err := c.write(ctx, h, &pb.Call{Request: &pb.Call_Touch{Touch: &pb.TouchRequest{
		Header: h.RequestHeader, Key: []byte(req.Key), Lifetime: lifetime,
	}}})
	if err != nil {
		return TouchResponse{}, err
	}
	defer reply.Release()
	res := reply.GetTouch()
	header := c.session.observe(res.GetHeader())
	if err := statusError(res.GetStatus(), req.Key, nil, header); err != nil {
		return TouchResponse{}, err
	}
	return TouchResponse{Entry: entryOf(res.GetEntry()), Header: header}, nil
}
