package core

import (
	"cmp"
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/internal/command"
	"github.com/quorate-kv/quorate/internal/fair"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/auth"
	"github.com/quorate-kv/quorate/server/internal/coherence"
	"github.com/quorate-kv/quorate/server/internal/forward"
)

// Caches serves the requests of near caches. The leader answers them, and sees to it that
// only the credential that opened a cache uses it.
type Caches struct{ core *Core }

// Caches returns the part of the core that near caches talk to.
func (c *Core) Caches() Caches { return Caches{c} }

// keepsCache is a request that keeps or ends a cache. Others' writes wait for those.
var keepsCache = request{need: auth.AnyCaller(), lane: fair.Reserved}

// forwardForCache accepts a request, and has the leader answer it under its caller's credential.
func forwardForCache[Resp any, P forward.Message[Resp]](ctx context.Context, c *Core, r request, op raftstore.Op, req proto.Message) (P, error) {
	r.takes = admission.Calls
	a, err := c.accept(ctx, r)
	if err != nil {
		return nil, err
	}
	defer a.Release()
	return forward.Request[Resp, P](a.claiming(ctx, 1), c.store, op, a.caller.Sender(), req)
}

// OpenCache registers a client's cache.
func (c Caches) OpenCache(ctx context.Context, req *pb.OpenCacheRequest) (*pb.OpenCacheResponse, error) {
	keys := pb.PrefixRange(req.Prefix)
	invalid := cmp.Or(coherence.CheckTTL(req.TtlMs), command.CheckFields(req), command.CheckRange(keys))
	return forwardForCache[pb.OpenCacheResponse](ctx, c.core, request{invalid: invalid, need: auth.ToRead(keys)}, forward.OpOpenCache, req)
}

// RenewCache restarts a cache's TTL.
func (c Caches) RenewCache(ctx context.Context, req *pb.RenewCacheRequest) (*pb.RenewCacheResponse, error) {
	return forwardForCache[pb.RenewCacheResponse](ctx, c.core, keepsCache, forward.OpRenewCache, req)
}

// CloseCache ends a cache.
func (c Caches) CloseCache(ctx context.Context, req *pb.CloseCacheRequest) (*pb.CloseCacheResponse, error) {
	return forwardForCache[pb.CloseCacheResponse](ctx, c.core, keepsCache, forward.OpCloseCache, req)
}

// PollCache exchanges a cache's answers for its next notices.
func (c Caches) PollCache(ctx context.Context, req *pb.PollCacheRequest) (*pb.PollCacheResponse, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(c.core.serving, cancel)() // a poll must not hold up a shutdown
	return forwardForCache[pb.PollCacheResponse](ctx, c.core, keepsCache, forward.OpPollCache, req)
}

// FillCache gets a line for a key, and only then reads the key. So any write that the
// read misses takes the line away.
func (c Caches) FillCache(ctx context.Context, req *pb.FillCacheRequest) (*pb.FillCacheResponse, error) {
	resp, err := forwardForCache[pb.FillCacheResponse](ctx, c.core, request{invalid: command.CheckKey(req.Key), need: auth.AnyCaller()}, forward.OpFillCache, req)
	if err != nil {
		return nil, err
	}
	got, err := c.core.Get(ctx, &pb.GetRequest{Key: req.Key})
	if err != nil {
		return nil, err
	}
	// The read was confirmed in this node's term or an earlier one. If that is later
	// than the line's, the leader that granted it had been deposed, or has been since.
	if resp.Line.GetTerm() != c.core.store.Term() {
		resp.Line = nil
	}
	resp.Header, resp.Entry = got.Header, got.Entry
	return resp, nil
}
