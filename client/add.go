package client

import (
	"context"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// AddRequest adds to a counter: a signed 64-bit number, stored as decimal text.
// An absent key counts as 0. An existing one keeps its lifetime, meta and flags.
type AddRequest struct {
	Key   string
	Delta int64
	// Min and Max, if set, refuse a sum beyond them with an [*OutOfBoundsError].
	Min, Max *int64
	// TTL or Lease says when the key ends, if this add creates it.
	TTL   time.Duration
	Lease LeaseID
}

func (r AddRequest) wire() (*pb.AddOp, error) {
	lifetime, err := lifetime{ttl: r.TTL, lease: r.Lease}.wire()
	return &pb.AddOp{Key: []byte(r.Key), Delta: r.Delta, Min: r.Min, Max: r.Max, Lifetime: lifetime}, err
}

// AddResponse has the counter's new value, and its entry as written.
type AddResponse struct {
	Sum int64
	Entry
	Header
}

// Add adds delta to a counter, in one step however many callers contend.
func (c *Client) Add(ctx context.Context, key string, delta int64, opts ...CallOption) (AddResponse, error) {
	return c.AddWith(ctx, AddRequest{Key: key, Delta: delta}, opts...)
}

// AddWith is the general form of [Client.Add].
func (c *Client) AddWith(ctx context.Context, req AddRequest, opts ...CallOption) (AddResponse, error) {
	op, err := req.wire()
	if err != nil {
		return AddResponse{}, err
	}
	h := c.header(opts)
	reply, err := c.write(ctx, h, &pb.Call{Request: &pb.Call_Add{Add: &pb.AddRequest{Header: h.RequestHeader, Add: op}}})
	if err != nil {
		return AddResponse{}, err
	}
	defer reply.Release()
	res := reply.GetAdd()
	return AddResponse{Sum: res.GetSum(), Entry: entryOf(res.GetEntry()), Header: c.session.observe(res.GetHeader())}, nil
}
