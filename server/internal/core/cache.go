package core

import (
	"cmp"
	"context"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// OpenCache registers a client's cache.
func (c *Core) OpenCache(ctx context.Context, req *pb.OpenCacheRequest) (*pb.OpenCacheResponse, error) {
	who, err := c.authenticate(ctx)
	if err != nil {
		return nil, err
	}
	if req.TtlMs < pb.MinCacheTTLMillis || req.TtlMs > pb.MaxCacheTTLMillis {
		return nil, invalid("the cache's TTL is %d ms, and must be %d to %d ms, since writes may have to wait that long",
			req.TtlMs, pb.MinCacheTTLMillis, pb.MaxCacheTTLMillis)
	}
	keys := pb.PrefixRange(req.Prefix)
	if err := cmp.Or(understood(req), validRange(keys), who.mayRead(keys)); err != nil {
		return nil, err
	}
	return sendErrand[pb.OpenCacheResponse](ctx, c, opOpenCache, who, req)
}

// RenewCache restarts a cache's TTL.
func (c *Core) RenewCache(ctx context.Context, req *pb.RenewCacheRequest) (*pb.RenewCacheResponse, error) {
	who, err := c.authenticate(ctx)
	if err != nil {
		return nil, err
	}
	return sendErrand[pb.RenewCacheResponse](ctx, c, opRenewCache, who, req)
}

// CloseCache ends a cache.
func (c *Core) CloseCache(ctx context.Context, req *pb.CloseCacheRequest) (*pb.CloseCacheResponse, error) {
	who, err := c.authenticate(ctx)
	if err != nil {
		return nil, err
	}
	return sendErrand[pb.CloseCacheResponse](ctx, c, opCloseCache, who, req)
}

// PollCache exchanges a cache's answers for its next notices.
func (c *Core) PollCache(ctx context.Context, req *pb.PollCacheRequest) (*pb.PollCacheResponse, error) {
	who, err := c.authenticate(ctx)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(c.serving, cancel)() // a poll must not hold up a shutdown
	return sendErrand[pb.PollCacheResponse](ctx, c, opPollCache, who, req)
}

// FillCache gets a line for a key, and only then reads the key. So any write that the
// read misses takes the line away.
func (c *Core) FillCache(ctx context.Context, req *pb.FillCacheRequest) (*pb.FillCacheResponse, error) {
	who, err := c.authenticate(ctx)
	if err := cmp.Or(err, validKey(req.Key, 0)); err != nil {
		return nil, err
	}
	resp, err := sendErrand[pb.FillCacheResponse](ctx, c, opFillCache, who, req)
	if err != nil {
		return nil, err
	}
	got, err := c.Get(ctx, &pb.GetRequest{Key: req.Key})
	if err != nil {
		return nil, err
	}
	// The read was confirmed in this node's term or an earlier one. If that is later
	// than the line's, the leader that granted it had been deposed, or has been since.
	if resp.Line.GetTerm() != c.store.Term() {
		resp.Line = nil
	}
	resp.Header, resp.Entry = got.Header, got.Entry
	return resp, nil
}
