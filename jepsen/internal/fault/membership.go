package fault

import (
	"context"
	"fmt"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/jepsen/internal/cluster"
)

// membership changes who is in the cluster, and who leads it. Its changes stay, so later
// faults meet new nodes, an even number of voters, and a learner. There is at most one
// learner and one more voter than at the start, and never a voter fewer.
var membership = Fault{Name: "membership", variants: []variant{
	{"add", confirmed(addVoter)},
	{"add a learner", confirmed(addLearner)},
	{"remove", confirmed(func(ctx context.Context, s *injection) (string, error) { return s.shrink(ctx, s.followers()[0]) })},
	{"remove the leader", confirmed(func(ctx context.Context, s *injection) (string, error) { return s.shrink(ctx, s.leader()[0]) })},
	{"replace", confirmed(replace)},
	{"transfer", transfer},
}}

// changePause is how long clients call a node that is not yet a member, or no longer.
const changePause = 500 * time.Millisecond

// confirmed has every node confirm the members that a change has left.
func confirmed(change injector) injector {
	return func(ctx context.Context, s *injection) (string, error) {
		evidence, err := change(ctx, s)
		if err != nil {
			return "", err
		}
		return fmt.Sprintf("%s; all list %v", evidence, group(s.Nodes())), s.AwaitMembers(ctx)
	}
}

func addVoter(ctx context.Context, s *injection) (string, error) {
	evidence, err := s.grow(ctx, false)
	if err != nil || len(s.voters()) == s.Founders() {
		return evidence, err
	}
	removal, err := s.retire(ctx, s.followers()[0])
	return evidence + "; " + removal, err
}

// addLearner lets go of the last learner, if there was one.
func addLearner(ctx context.Context, s *injection) (string, error) {
	evidence, err := s.grow(ctx, true)
	if last := s.nodes[len(s.nodes)-1]; err == nil && last.Learner() {
		removal, err := s.retire(ctx, last)
		return evidence + "; " + removal, err
	}
	return evidence, err
}

// shrink removes a voter, after adding one if there are no more than at the start.
func (s *injection) shrink(ctx context.Context, victim *cluster.Node) (evidence string, err error) {
	if len(s.voters()) == s.Founders() {
		if evidence, err = s.grow(ctx, false); err != nil {
			return "", err
		}
		evidence += "; "
	}
	// An election may have come between.
	if victim == s.leader()[0] {
		if err := s.TransferLeader(ctx, victim); err != nil {
			return "", err
		}
	}
	removal, err := s.retire(ctx, victim)
	return evidence + removal, err
}

func (s *injection) grow(ctx context.Context, learner bool) (string, error) {
	node, err := s.NewNode(ctx)
	if err != nil {
		return "", err
	}
	s.Include(node)
	notify.Sleep(ctx, changePause, nil)
	part := "voter"
	if learner {
		part = "learner"
	}
	return fmt.Sprintf("%s became a %s", node.Name, part), s.AddMember(ctx, node, learner)
}

// retire leaves a removed node running for a while, with every chance to answer wrongly.
func (s *injection) retire(ctx context.Context, node *cluster.Node) (string, error) {
	if err := s.RemoveMember(ctx, node); err != nil {
		return "", err
	}
	notify.Sleep(ctx, changePause, nil)
	s.Exclude(node)
	node.Kill()
	return node.Name + " was removed", nil
}

// replace loses a voter's disk. The blank node at its address must not stand in for it.
func replace(ctx context.Context, s *injection) (string, error) {
	victim := shuffled(s.rng, s.voters())[0]
	if err := victim.Wipe(ctx); err != nil {
		return "", err
	}
	if err := cluster.Commit(ctx, s.nodes.without(group{victim})...); err != nil {
		return "", err
	}
	notify.Sleep(ctx, changePause, nil)
	return victim.Name + " was wiped, and took its own place", s.AddMember(ctx, victim, false)
}

// transfer passes the leadership round the voters.
func transfer(ctx context.Context, s *injection) (string, error) {
	voters, times := s.voters(), 0
	for times == 0 || time.Now().Before(s.end) {
		times++
		if err := s.TransferLeader(ctx, voters[times%len(voters)]); err != nil {
			return "", err
		}
		notify.Sleep(ctx, s.between(changePause/5, changePause), nil)
	}
	return fmt.Sprintf("the leadership was handed on %d times among %v", times, voters), nil
}
