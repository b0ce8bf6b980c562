package recipes

import (
	"cmp"
	"context"
	"time"

	"github.com/quorate-kv/quorate/internal/recipe"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

// Allow takes permits from a rate limiter.
func (s *Service) Allow(ctx context.Context, req *pb.AllowRequest) (*pb.AllowResponse, error) {
	limiter, err := limiterOf(req)
	if err != nil {
		return nil, err
	}
	c, err := s.begin(ctx, "allow", string(req.Name), req.IdempotencyKey)
	if err != nil {
		return nil, err
	}
	defer c.end()
	d, err := limiter.Allow(ctx, c.once, cmp.Or(req.Permits, 1))
	return &pb.AllowResponse{Allowed: d.Allowed, Remaining: d.Remaining, ResetInMs: recipe.CeilMillis(d.ResetIn)}, err
}

func limiterOf(req *pb.AllowRequest) (recipe.Limiter, error) {
	switch window := time.Duration(req.WindowMs) * time.Millisecond; {
	case req.WindowMs < 0 || req.WindowMs > pb.MaxTTLMillis:
		return nil, apierror.Invalid("the window is %d ms; give one from 1 ms to 100 years", req.WindowMs)
	case req.Burst == 0:
		return recipe.NewWindow(string(req.Name), req.Limit, window)
	default:
		return recipe.NewBucket(string(req.Name), req.Limit, window, req.Burst)
	}
}
