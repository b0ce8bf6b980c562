package raftstore

import (
	"testing"
	"time"
)

// duel has both followers stand in one term, and returns once the loser has heard the winner.
func (c *cluster) duel() (winner, loser, third *node) {
	third = c.leader()
	winner, loser = c.others(third)[0], c.others(third)[1]
	term := third.Term()
	c.net.cutOff.store(loser.name)
	for _, n := range []*node{loser, winner} {
		if verdict, err := n.elector.stand(c.t.Context(), term); !verdict.GetAccepted() {
			c.t.Fatalf("%s did not stand: %v", n.name, err)
		}
	}
	c.leader(winner)
	c.net.cutOff.store("")
	c.await("the loser hears the winner", func() bool {
		lead, _ := loser.Leadership()
		return lead.Leader.Name == winner.name
	})
	return winner, loser, third
}

func TestTheLoserOfAnElectionForgetsAWinnerThatIsGone(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		winner, loser, third := c.duel()
		c.net.cutOff.store(loser.name)
		c.write(winner, "only the third node has this, so it needs the loser's vote")
		c.stop(winner)
		time.Sleep(5 * raftTimeout)
		if lead, _ := loser.Leadership(); lead.Leader.ID != "" {
			t.Errorf("the loser still takes %s for the leader", lead.Leader.Name)
		}
		c.net.cutOff.store("")
		c.leader(third)
	})
}

func TestTheLoserOfAnElectionCanTakeOverAtOnce(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		_, loser, _ := c.duel()
		within(t, blink, "the transfer", func() {
			c.must(c.change(func(r *Reign) error { return r.TransferLeader(t.Context(), loser.Self().ID) }))
		})
		if c.leader() != loser {
			t.Errorf("%s leads, want %s", c.leader().name, loser.name)
		}
	})
}
