package raftstore

import (
	"testing"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// contestElection has both followers campaign in one term. It returns once the loser has heard the winner.
func (c *cluster) contestElection() (winner, loser, third *node) {
	third = c.leader()
	winner, loser = c.others(third)[0], c.others(third)[1]
	term := third.Term()
	c.net.cutOff.Store(loser.name)
	for _, n := range []*node{loser, winner} {
		if result, err := n.elector.HandleTimeoutNow(c.t.Context(), term); !result.GetAccepted() {
			c.t.Fatalf("%s did not campaign: %v", n.name, err)
		}
	}
	c.leader(winner)
	c.net.cutOff.Store("")
	c.await("the loser hears the winner", func() bool {
		lead, _ := loser.Leadership()
		return lead.Leader.Name == winner.name
	})
	return winner, loser, third
}

func TestTheLoserOfAnElectionForgetsAWinnerThatIsGone(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		winner, loser, third := c.contestElection()
		c.net.cutOff.Store(loser.name)
		c.write(winner, "only the third node has this, so it needs the loser's vote")
		c.stop(winner)
		time.Sleep(5 * timing.Library)
		if lead, _ := loser.Leadership(); lead.Leader.ID != "" {
			t.Errorf("the loser still takes %s for the leader", lead.Leader.Name)
		}
		c.net.cutOff.Store("")
		c.leader(third)
	})
}

func TestTheLoserOfAnElectionCanTakeOverAtOnce(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		_, loser, _ := c.contestElection()
		within(t, moment, "the transfer", func() {
			c.must(c.change(func(r *Reign) error { return r.TransferLeader(t.Context(), loser.Self().ID) }))
		})
		if c.leader() != loser {
			t.Errorf("%s leads, want %s", c.leader().name, loser.name)
		}
	})
}
