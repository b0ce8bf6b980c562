package sim

import (
	"context"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/simnet"
)

// snapshot has the nodes take snapshots and trim their logs while one is cut off, so that it needs one.
func snapshot(s *injection) error {
	behind, bytes := s.victim(), between[int64](s.random, 512, 4<<10)
	s.begin("every %d bytes, past %v", bytes, behind)
	for _, n := range s.all() {
		n.snapshotBytes.Store(bytes)
		defer n.snapshotBytes.Store(s.plan.snapshotBytes)
	}
	defer s.impose(bothWays([]*node{behind}, except(s.all(), behind)), simnet.Effect{Hold: true})()
	s.last()
	return nil
}

// splitVote leaves two nodes with the best log, unknown to each other. As soon as one wins, it is
// cut off and the voters restart, and must remember their votes when the other asks.
func splitVote(s *injection) error {
	leader := s.leader()
	rivals := append(someOf(s.random, 1, except(s.voters(), leader)), leader)
	others := except(s.voters(), rivals...)
	if len(others) == 0 {
		return nil
	}
	s.begin("between %v", rivals)
	lift := s.impose(oneWay(rivals, others), simnet.Effect{Lose: true})
	ctx, cancel := context.WithTimeout(s.ctx, s.plan.base.write()+time.Millisecond)
	_ = s.try(ctx, []*node{leader}, func(ctx context.Context, operator *client.Client) error { // it is meant not to commit
		_, err := probe(ctx, operator)
		return err
	})
	cancel()
	s.wait(0)
	defer s.impose(bothWays(rivals[:1], rivals[1:]), simnet.Effect{Hold: true})()
	leader.restart()
	if lift(); !s.awaitElection() {
		return nil
	}
	winner := []*node{s.leader()}
	defer s.impose(bothWays(winner, except(s.all(), winner...)), simnet.Effect{Hold: true})()
	for _, n := range except(others, winner...) {
		n.restart()
	}
	s.last()
	return nil
}
