package httpapi

import (
	"context"
	"net/http"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// done answers a call that has nothing more to say.
type done struct {
	Status string `json:"status"`
}

var success = done{jsonv1.StatusSuccess}

// hold is a lock, a claim or a registration. Its key is ASCII, since names are escaped.
type hold struct {
	done
	Token int64  `json:"token"`
	Lease int64  `json:"lease"`
	Key   string `json:"key"`
}

func holdJSON(h *pb.Hold) hold { return hold{success, h.Token, h.Lease, string(h.Key)} }

type contender struct {
	Token  int64  `json:"token"`
	Holder string `json:"holder"`
	Shared bool   `json:"shared,omitzero"`
}

func contenderJSON(c *pb.Contender) contender {
	return contender{c.GetToken(), c.GetHolder(), c.GetShared()}
}

type line struct {
	Holders []contender `json:"holders"`
	Waiters []contender `json:"waiters"`
	More    bool        `json:"more,omitzero"`
}

func (s *Server) acquireLock(ctx context.Context, x *exchange) error {
	req := &pb.AcquireRequest{
		Name: x.key(), Kind: x.route.lock, Slots: x.count("slots"), Shared: x.boolean("shared"), Holder: x.query.Get("holder"),
		TtlMs: nonzero(x, "ttl", x.millis), Lease: nonzero(x, "lease", x.number), WaitMs: x.millis("wait"), IdempotencyKey: x.idempotencyKey(),
	}
	return relay(ctx, x, s.recipes.Acquire, req, func(resp *pb.AcquireResponse) hold { return holdJSON(resp.Hold) })
}

func (s *Server) releaseLock(ctx context.Context, x *exchange) error {
	req := &pb.ReleaseRequest{Name: x.key(), Kind: x.route.lock, Token: x.token(), IdempotencyKey: x.idempotencyKey()}
	return relay(ctx, x, s.recipes.Release, req, func(*pb.ReleaseResponse) done { return success })
}

func (s *Server) inspectLock(ctx context.Context, x *exchange) error {
	req := &pb.InspectLockRequest{Name: x.key(), Kind: x.route.lock, Slots: x.count("slots")}
	return relay(ctx, x, s.recipes.InspectLock, req, func(resp *pb.InspectLockResponse) line {
		return line{each(resp.Holders, contenderJSON), each(resp.Waiters, contenderJSON), resp.More}
	})
}

func (s *Server) observeElection(ctx context.Context, x *exchange) error {
	stream := &events{x: x}
	return stream.end(ctx, s.recipes.ObserveElection(ctx, &pb.ObserveElectionRequest{Name: x.key()}, func(resp *pb.ObserveElectionResponse) error {
		return stream.state(resp, contenderJSON(resp.Leader))
	}))
}

func (x *exchange) token() int64 {
	x.require("token")
	return x.number("token")
}

// relay makes a call unless a parameter is wrong, and answers with the JSON of its response.
func relay[Req any, Resp proto.Message, JSON any](ctx context.Context, x *exchange, call func(context.Context, Req) (Resp, error), req Req, convert func(Resp) JSON) error {
	if x.err != nil {
		return x.err
	}
	resp, err := call(ctx, req)
	if err != nil {
		return err
	}
	x.expectJSON(resp)
	return x.reply(http.StatusOK, nil, convert(resp))
}

// each converts a list. It never returns nil, which JSON would spell null.
func each[From, To any](list []From, convert func(From) To) []To {
	converted := make([]To, len(list))
	for i, item := range list {
		converted[i] = convert(item)
	}
	return converted
}
