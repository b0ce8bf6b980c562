package client

import (
	"context"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// DeleteRequest deletes a key, a prefix or a range.
type DeleteRequest struct {
	Keys Keys
	// ComparedVersion is the version that a single [Key] must have. 0 means any.
	ComparedVersion int64
	// WithPrevious asks for the deleted entries. If they do not fit in a reply,
	// nothing is deleted.
	WithPrevious bool
}

// DeleteResponse says what was deleted. If anything was, its ClusterVersion is
// the version of the delete.
type DeleteResponse struct {
	// Deleted counts the keys.
	Deleted int64
	// Previous has their entries, if asked for.
	Previous []Entry
	Header
}

// Delete deletes a key. An absent key is no error.
func (c *Client) Delete(ctx context.Context, key string, opts ...CallOption) (DeleteResponse, error) {
	return c.DeleteWith(ctx, DeleteRequest{Keys: Key(key)}, opts...)
}

// DeletePrefix deletes, in one step, every key that starts with prefix. With an empty
// prefix, that is every key.
func (c *Client) DeletePrefix(ctx context.Context, prefix string, opts ...CallOption) (DeleteResponse, error) {
	return c.DeleteWith(ctx, DeleteRequest{Keys: Prefix(prefix)}, opts...)
}

// CompareAndDelete deletes a key if it has a version, and otherwise fails as [Client.Cas] does.
func (c *Client) CompareAndDelete(ctx context.Context, key string, version int64, opts ...CallOption) (DeleteResponse, error) {
	if version == 0 { // on the wire, it would match any version
		return DeleteResponse{}, invalidf("no key has version 0; give the version that was read, or delete without one")
	}
	return c.DeleteWith(ctx, DeleteRequest{Keys: Key(key), ComparedVersion: version}, opts...)
}

// DeleteWith is the general form of [Client.Delete].
func (c *Client) DeleteWith(ctx context.Context, req DeleteRequest, opts ...CallOption) (DeleteResponse, error) {
	h := c.header(opts)
	wire := &pb.DeleteRequest{Header: h.RequestHeader, ComparedVersion: req.ComparedVersion, WithPrevious: req.WithPrevious}
	if req.Keys.single != nil {
		wire.Target = &pb.DeleteRequest_Key{Key: req.Keys.single}
	} else if req.Keys.span != nil {
		wire.Target = &pb.DeleteRequest_Range{Range: req.Keys.span}
	}
	reply, err := c.write(ctx, h, &pb.Call{Request: &pb.Call_Delete{Delete: wire}})
	if err != nil {
		return DeleteResponse{}, err
	}
	defer reply.Release()
	res := reply.GetDelete()
	header := c.session.observe(res.GetHeader())
	if err := statusError(res.GetStatus(), string(req.Keys.single), res.GetCurrent(), header); err != nil {
		return DeleteResponse{}, err
	}
	return DeleteResponse{Deleted: res.GetDeleted(), Previous: entriesOf(res.GetPrevious()), Header: header}, nil
}
