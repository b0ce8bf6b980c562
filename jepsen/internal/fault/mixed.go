package fault

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/quorate-kv/quorate/jepsen/internal/cluster"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
	"github.com/quorate-kv/quorate/jepsen/internal/proxy"
)

// BreachError is the error of an episode that saw a promise broken.
type BreachError struct{ history.Breach }

func (e *BreachError) Error() string { return e.Name + ": " + e.Detail }

func breachf(name, format string, args ...any) error {
	return &BreachError{history.Breach{Name: name, Detail: fmt.Sprintf(format, args...)}}
}

// leadMixed has a voter of one release lead a mixed cluster, which must refuse a feature
// level, and have one state.
func leadMixed(r cluster.Release, level uint32) turn {
	name := newLeader
	if r == cluster.Old {
		name = oldLeader
	}
	return turn{name, variant{"of a mixed cluster", func(ctx context.Context, s *injection) (string, error) {
		leader := s.voters().running(r)[0]
		if err := s.TransferLeader(ctx, leader); err != nil {
			return "", err
		}
		if err := cluster.Commit(ctx, leader); err != nil {
			return "", err
		}
		for _, node := range s.nodes {
			if err := s.wantRefusal(ctx, node, level); err != nil {
				return "", err
			}
		}
		index, err := s.compareStates(ctx)
		return fmt.Sprintf("%s led old %v and new %v; all refused feature level %d, and had one state at index %d",
			leader.Name, s.nodes.running(cluster.Old), s.nodes.running(cluster.New), level, index), err
	}}}
}

// wantRefusal requires that a node refuses a feature level, because of an old member.
func (s *injection) wantRefusal(ctx context.Context, node *cluster.Node, level uint32) error {
	old := s.nodes.running(cluster.Old)
	refusal, err := node.RaiseLevel(ctx, level)
	switch {
	case err != nil:
		return err
	case refusal == "":
		return breachf("level raised too soon", "%s granted feature level %d while %v ran the old release", node.Name, level, old)
	case !slices.ContainsFunc(old, func(n *cluster.Node) bool { return strings.Contains(refusal, n.Name) }):
		return fmt.Errorf("%s refused feature level %d, but named none of %v: %s", node.Name, level, old, refusal)
	}
	return nil
}

// compareStates holds the clients' requests back until the nodes are at one index, and returns that.
func (s *injection) compareStates(ctx context.Context) (index uint64, err error) {
	s.Impose(func(from, _ string) proxy.Effect { return proxy.Effect{Hold: from == proxy.Clients} })
	defer s.Heal()
	states, err := s.States(ctx)
	if err != nil {
		return 0, err
	}
	return states[0].Index, agree(states)
}

// agree returns a [BreachError] for states that differ at one index. Those at different
// indexes prove nothing.
func agree(states []history.State) error {
	first := states[0]
	for _, s := range states[1:] {
		switch {
		case s.Index != first.Index:
			return fmt.Errorf("%s stayed at index %d, and %s at %d", first.Node, first.Index, s.Node, s.Index)
		case s.Hash != first.Hash:
			return breachf("states differ", "at index %d of a mixed cluster, %s has %.12s, but %s has %.12s", s.Index, first.Node, first.Hash, s.Node, s.Hash)
		}
	}
	return nil
}

// raiseLevel ends an upgrade, and lets the workloads run on at the new level.
func raiseLevel(level uint32) turn {
	return turn{raise, variant{"raised", func(ctx context.Context, s *injection) (string, error) {
		refusal, err := shuffled(s.rng, s.nodes)[0].RaiseLevel(ctx, level)
		if err != nil {
			return "", err
		}
		if refusal != "" {
			return "", breachf("level refused", "every member ran the new release, and yet: %s", refusal)
		}
		err = s.nodes.each(func(n *cluster.Node) error {
			got, err := n.FeatureLevel(ctx)
			if err == nil && got != level {
				err = breachf("level lost", "%s told of feature level %d after %d was granted", n.Name, got, level)
			}
			return err
		})
		s.linger(ctx)
		return fmt.Sprintf("%v ran the new release, and confirmed feature level %d", s.nodes, level), err
	}}}
}
