package client

import (
	"context"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// GetResponse is the state of a key. If the key is absent, the entry is zero.
type GetResponse struct {
	Entry
	Found bool
	Header
}

// Get reads a key. An absent key is no error.
func (c *Client) Get(ctx context.Context, key string, opts ...CallOption) (GetResponse, error) {
	return c.GetAt(ctx, key, 0, opts...)
}

// GetAt reads a key as it was at a version of the cluster; 0 means now. It fails
// with [ErrCompacted] if history no longer reaches back that far.
func (c *Client) GetAt(ctx context.Context, key string, version int64, opts ...CallOption) (GetResponse, error) {
	h := c.header(opts)
	reply, err := c.call(ctx, h, &pb.Call{Request: &pb.Call_Get{Get: &pb.GetRequest{
		Header: h.RequestHeader, Key: []byte(key), At: version,
	}}})
	if err != nil {
		return GetResponse{}, err
	}
	defer reply.Release()
	res := reply.GetGet()
	return lookup(res.GetEntry(), c.session.observe(res.GetHeader())), nil
}

// lookup describes a key whose entry is e, or which is absent if e is nil.
func lookup(e *pb.Entry, header Header) GetResponse {
	return GetResponse{Entry: entryOf(e), Found: e != nil, Header: header}
}
