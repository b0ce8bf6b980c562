package fault

import (
	"context"
	"fmt"

	"github.com/quorate-kv/quorate/jepsen/internal/cluster"
	"github.com/quorate-kv/quorate/jepsen/internal/proxy"
)

// partition silently holds traffic between nodes. Clients still reach every node,
// which gives one that is cut off every chance to answer wrongly.
var partition = Fault{Name: "partition", variants: []variant{
	{"leader", func(ctx context.Context, s *injection) (string, error) { return s.split(ctx, s.leader()) }},
	{"halves", func(ctx context.Context, s *injection) (string, error) {
		return s.split(ctx, shuffled(s.rng, s.voters())[:s.minority()])
	}},
	{"one-way", oneWay},
	{"bridge", bridge},
}}

// split cuts a minority off until the rest has moved on without it.
func (s *injection) split(ctx context.Context, minority group) (string, error) {
	majority := s.nodes.without(minority)
	s.Impose(cut(minority, majority))
	if err := cluster.Commit(ctx, majority...); err != nil {
		return "", err
	}
	return s.hold(ctx, fmt.Sprintf("between %v and %v, which committed meanwhile", minority, majority))
}

// oneWay makes the leader either deaf or mute.
func oneWay(ctx context.Context, s *injection) (string, error) {
	ends := shuffled(s.rng, []group{s.leader(), s.followers()})
	s.Impose(func(from, to string) proxy.Effect { return proxy.Effect{Hold: ends[0].has(from) && ends[1].has(to)} })
	return s.hold(ctx, fmt.Sprintf("from %v to %v", ends[0], ends[1]))
}

// bridge leaves one follower in touch with two sides that cannot reach each other.
func bridge(ctx context.Context, s *injection) (string, error) {
	middle := len(s.voters()) / 2
	left, right := s.nodes[:middle], s.nodes[middle+1:]
	s.Impose(cut(left, right))
	return s.hold(ctx, fmt.Sprintf("between %v and %v, with %s in touch with both", left, right, s.nodes[middle].Name))
}

func (s *injection) hold(ctx context.Context, where string) (string, error) {
	s.linger(ctx)
	bytes, err := s.awaitTraffic(ctx)
	return fmt.Sprintf("held %d bytes %s", bytes, where), err
}
