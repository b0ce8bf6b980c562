package fault

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/jepsen/internal/cluster"
	"github.com/quorate-kv/quorate/jepsen/internal/proxy"
)

// minLength outlasts an election, and a leader's own notice that it has been cut off.
const minLength = 1300 * time.Millisecond

// injection is one episode under way, and the cluster as that found it.
type injection struct {
	*cluster.Cluster
	rng *rand.Rand
	// nodes has the leader first, then the other voters in a random order, then any learner.
	nodes group
	// end is when the episode has lasted long enough.
	end time.Time
}

func newInjection(ctx context.Context, c *cluster.Cluster, rng *rand.Rand) (*injection, error) {
	leader, err := c.Settle(ctx)
	if err != nil {
		return nil, err
	}
	s := &injection{Cluster: c, rng: rng, nodes: shuffled(rng, c.Nodes())}
	s.nodes = append(s.voters(), s.nodes.without(s.voters())...)
	i := slices.Index(s.nodes, leader)
	s.nodes[0], s.nodes[i] = s.nodes[i], s.nodes[0]
	s.end = time.Now().Add(s.between(minLength, minLength*3/2))
	return s, nil
}

func (s *injection) members() group   { return s.nodes }
func (s *injection) leader() group    { return s.nodes[:1] }
func (s *injection) followers() group { return s.nodes[1:] }
func (s *injection) voters() group    { return s.nodes.voters() }

// minority is the most voters that the cluster can do without.
func (s *injection) minority() int { return (len(s.voters()) - 1) / 2 }

func (s *injection) between(least, most time.Duration) time.Duration {
	return (least + time.Duration(s.rng.Int64N(int64(most-least)))).Round(time.Millisecond)
}

// linger waits until the episode has lasted long enough.
func (s *injection) linger(ctx context.Context) { notify.Sleep(ctx, time.Until(s.end), nil) }

// awaitTraffic waits until the network's rule has met some bytes, and returns how many.
func (s *injection) awaitTraffic(ctx context.Context) (int64, error) {
	err := cluster.Await(ctx, "traffic", func(context.Context) error {
		if s.Affected() == 0 {
			return errors.New("no byte came that way")
		}
		return nil
	})
	return s.Affected(), err
}

// group is some nodes.
type group []*cluster.Node

func (g group) has(name string) bool {
	return slices.ContainsFunc(g, func(n *cluster.Node) bool { return n.Name == name })
}

func (g group) without(others group) group {
	return slices.DeleteFunc(slices.Clone(g), func(n *cluster.Node) bool { return others.has(n.Name) })
}

func (g group) voters() group { return slices.DeleteFunc(slices.Clone(g), (*cluster.Node).Learner) }

func (g group) each(do func(*cluster.Node) error) error {
	var errs []error
	for _, node := range g {
		errs = append(errs, do(node))
	}
	return errors.Join(errs...)
}

func (g group) String() string {
	var names []string
	for _, node := range g {
		names = append(names, node.Name)
	}
	slices.Sort(names)
	return strings.Join(names, ",")
}

// cut is the rule that holds all traffic between two groups.
func cut(a, b group) proxy.Rule {
	return func(from, to string) proxy.Effect {
		return proxy.Effect{Hold: a.has(from) && b.has(to) || b.has(from) && a.has(to)}
	}
}
