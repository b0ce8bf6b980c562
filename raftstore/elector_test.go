package raftstore

import (
	"testing"
	"time"
)

func TestTheLoserOfAnElectionForgetsAWinnerThatIsGone(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		third := c.leader()
		loser, winner, term := c.others(third)[0], c.others(third)[1], third.Term()
		c.net.cutOff.store(loser.name)
		for _, n := range []*node{loser, winner} {
			if verdict, err := n.elector.stand(t.Context(), term); !verdict.GetAccepted() {
				t.Fatalf("%s did not stand: %v", n.name, err)
			}
		}
		c.leader(winner)
		c.net.cutOff.store("")
		c.await("the loser hears the winner", func() bool {
			lead, _ := loser.Leadership()
			return lead.Leader.Name == winner.name
		})

		// Only the third node has this write, so it needs the loser's vote.
		c.net.cutOff.store(loser.name)
		c.write(winner, "missed")
		c.stop(winner)
		time.Sleep(5 * raftTimeout)
		if lead, _ := loser.Leadership(); lead.Leader.ID != "" {
			t.Errorf("the loser still takes %s for the leader", lead.Leader.Name)
		}
		c.net.cutOff.store("")
		c.leader(third)
	})
}
