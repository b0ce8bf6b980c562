package fault

import (
	"context"
	"fmt"
	"time"

	"github.com/quorate-kv/quorate/jepsen/internal/proxy"
)

// delay slows traffic down: all of it a little, or one node's by much.
var delay = Fault{Name: "delay", variants: []variant{
	{"all", func(ctx context.Context, s *injection) (string, error) {
		return s.slow(ctx, s.nodes, s.between(10*time.Millisecond, 60*time.Millisecond))
	}},
	{"one", func(ctx context.Context, s *injection) (string, error) {
		return s.slow(ctx, shuffled(s.rng, s.nodes)[:1], s.between(100*time.Millisecond, 400*time.Millisecond))
	}},
}}

func (s *injection) slow(ctx context.Context, victims group, by time.Duration) (string, error) {
	s.Impose(func(from, to string) proxy.Effect {
		if victims.has(from) || victims.has(to) {
			return proxy.Effect{Delay: by}
		}
		return proxy.Effect{}
	})
	s.linger(ctx)
	bytes, err := s.awaitTraffic(ctx)
	return fmt.Sprintf("delayed %d bytes to and from %v by %v", bytes, victims, by), err
}
