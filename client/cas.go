package client

import (
	"context"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// CasRequest writes a key if it has a given version. The fields that it shares
// with [PutRequest] mean the same.
type CasRequest struct {
	Key   string
	Value []byte
	// ComparedVersion is the version that the key must have. 0 means that it must not exist.
	ComparedVersion int64
	EnableTTL       bool
	TTL             time.Duration
	LastTTL         bool
	KeepDeadline    bool
	Lease           LeaseID
	Meta            []uint64
	Flags           uint32
	// Attempt is how many attempts of the caller's retry loop failed before this
	// one. It feeds the cluster's hot-key statistics.
	Attempt uint32
}

// CasResponse has the version of a successful CAS.
type CasResponse struct {
	// Version is the key's new version.
	Version int64
	Header
}

// Cas writes a key if it has the compared version. Otherwise it fails with a
// [*ConditionNotMetError] that has the current entry, and matches
// [ErrVersionMismatch] or [ErrKeyNotFound].
func (c *Client) Cas(ctx context.Context, req CasRequest, opts ...CallOption) (CasResponse, error) {
	lifetime, err := lifetime{
		enableTTL: req.EnableTTL, ttl: req.TTL, lastTTL: req.LastTTL, keep: req.KeepDeadline, lease: req.Lease,
	}.wire()
	if err != nil {
		return CasResponse{}, err
	}
	h := c.header(opts)
	reply, err := c.write(ctx, h, &pb.Call{Request: &pb.Call_Cas{Cas: &pb.CasRequest{
		Header: h.RequestHeader, Key: []byte(req.Key), Value: req.Value, Lifetime: lifetime, Meta: req.Meta, Flags: req.Flags,
		ComparedVersion: req.ComparedVersion, Attempt: req.Attempt,
	}}})
	if err != nil {
		return CasResponse{}, err
	}
	defer reply.Release()
	res := reply.GetCas()
	header := c.session.observe(res.GetHeader())
	if err := statusError(res.GetStatus(), req.Key, res.GetCurrent(), header); err != nil {
		return CasResponse{}, err
	}
	return CasResponse{Version: res.GetVersion(), Header: header}, nil
}

// CompareAndSet is [Client.Cas] for a permanent key.
func (c *Client) CompareAndSet(ctx context.Context, key string, value []byte, version int64, opts ...CallOption) (CasResponse, error) {
	return c.Cas(ctx, CasRequest{Key: key, Value: value, ComparedVersion: version}, opts...)
}

// CasWithTTL is [Client.Cas] for a key that expires after ttl.
func (c *Client) CasWithTTL(ctx context.Context, key string, value []byte, version int64, ttl time.Duration, opts ...CallOption) (CasResponse, error) {
	return c.Cas(ctx, CasRequest{Key: key, Value: value, ComparedVersion: version, EnableTTL: true, TTL: ttl}, opts...)
}

// CasWithLastTTL is [Client.Cas] that restarts the key's TTL, if it has one.
func (c *Client) CasWithLastTTL(ctx context.Context, key string, value []byte, version int64, opts ...CallOption) (CasResponse, error) {
	return c.Cas(ctx, CasRequest{Key: key, Value: value, ComparedVersion: version, LastTTL: true}, opts...)
}
