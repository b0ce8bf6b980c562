package httpapi

import (
	"context"
	"net/http"
	"strconv"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

type decision struct {
	done
	Remaining     int64 `json:"remaining"`
	ResetInMillis int64 `json:"reset_in_ms"`
}

// allow refuses with 429, so that a proxy can pass its answer on.
func (s *Server) allow(ctx context.Context, x *exchange) error {
	x.require("limit", "window")
	req := &pb.AllowRequest{
		Name: x.key(), Limit: x.number("limit"), WindowMs: x.millis("window"),
		Burst: nonzero(x, "burst", x.number), Permits: nonzero(x, "permits", x.number), IdempotencyKey: x.idempotencyKey(),
	}
	if x.err != nil {
		return x.err
	}
	resp, err := s.recipes.Allow(ctx, req)
	if err != nil {
		return err
	}
	if resp.Allowed {
		return x.reply(http.StatusOK, nil, decision{success, resp.Remaining, resp.ResetInMs})
	}
	x.w.Header().Set("Retry-After", strconv.FormatInt((resp.ResetInMs+999)/1000, 10))
	return x.reply(http.StatusTooManyRequests, nil, decision{done{"LIMITED"}, resp.Remaining, resp.ResetInMs})
}
