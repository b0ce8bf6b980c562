package sim

import (
	"context"
	"fmt"
	"slices"

	"github.com/quorate-kv/quorate/client"
)

// claimChange reports whether this fault may change the members, which one does at a time.
// If so, it must call endChange.
func (s *injection) claimChange() bool {
	return view(s.cluster, func() (claimed bool) {
		claimed, s.changing = !s.changing, true
		return claimed
	})
}

func (s *injection) endChange() { s.update(func() { s.changing = false }) }

// claimDamage is claimChange for a fault that may cost a node its data. The others must then
// be a majority that has all of theirs, and has no doubt of it.
func (s *injection) claimDamage(n *node) bool {
	return view(s.cluster, func() bool {
		if s.changing || s.powerCuts > 0 || !slices.Contains(s.nodes, n) ||
			len(s.nodesLocked((*node).votes)) < 3 || len(s.nodesLocked((*node).whole)) < len(s.nodes) {
			return false
		}
		s.changing, n.unsettled, n.damaged = true, true, true
		return true
	})
}

// awaitFor waits for something that other faults may hold up.
func (s *injection) awaitFor(what string, condition func() bool) error {
	ctx, cancel := context.WithTimeout(s.ctx, s.plan.stretch(operatorTimeout))
	defer cancel()
	if !s.await(ctx, condition) {
		return fmt.Errorf("the operator waited in vain for %s", what)
	}
	return nil
}

// changeMembers adds a node, removes one, or replaces one. There is at most one learner,
// one voter more than at the start, and one fewer.
func changeMembers(s *injection) error {
	n, choice := s.victim(), s.IntN(4)
	if choice == 0 && s.claimDamage(n) {
		defer s.endChange()
		s.begin("replace %v", n)
		return s.replace(n)
	}
	if !s.claimChange() {
		return nil
	}
	defer s.endChange()
	all, voters := s.all(), len(s.voters())
	switch {
	case choice == 1 && len(all) == voters:
		s.begin("add a learner")
		return s.grow(true)
	case voters == 1 || voters < s.plan.voters || voters == s.plan.voters && choice == 2:
		s.begin("add a voter")
		return s.grow(false)
	case slices.Contains(all, n):
		s.begin("remove %v", n)
		return s.remove(n)
	}
	return nil
}

// remove leaves a removed node running for a while, with every chance to answer wrongly.
func (s *injection) remove(n *node) error {
	defer n.retire()
	defer s.last()
	return s.removeMember(n)
}

// replace gives a node an empty disk. The blank node at its address must not stand in for it.
func (s *injection) replace(n *node) error {
	n.takeDown((*process).killLocked)
	s.update(func() {
		n.replaceDiskLocked()
		n.damaged = true // until it is a member again
	})
	n.release()
	s.last()
	return s.addMember(n)
}

// transfer hands the leadership on a few times. Under other faults that may well be refused.
func transfer(s *injection) error {
	if len(s.voters()) == 1 {
		return nil
	}
	times := 1 + s.IntN(4)
	s.begin("%d times", times)
	for range times {
		transferee := oneOf(s.random, s.voters()...)
		ctx, cancel := context.WithTimeout(s.ctx, s.plan.stretch(4*operatorPause))
		err := s.try(ctx, s.all(), func(ctx context.Context, operator *client.Client) error {
			_, err := operator.TransferLeader(ctx, transferee.name)
			return err
		})
		cancel()
		s.logger.Info("the operator transferred the leadership", "to", transferee.name, "error", err)
		s.wait(s.moment(s.random))
	}
	return nil
}
