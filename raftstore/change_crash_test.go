package raftstore

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// These tests lose the leader while the others differ on who the members are.

func TestAMemberThatMissedASwapVotesForTheNewcomer(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		leader := c.leader()
		retired, absent := c.others(leader)[0], c.others(leader)[1]
		c.stop(absent)
		newcomer := c.add("n4")
		c.admit(newcomer, false)
		c.must(c.remove(retired))
		c.write(leader, "before")
		c.stop(retired, leader)

		c.start(absent)
		within(t, timing.MinSilence+moment, "the election", func() { c.write(absent, "after") })
		c.nodes = []*node{absent, newcomer}
		if got := c.settle(); len(got) != 2 {
			t.Errorf("the cluster has %v", got)
		}
	})
}

func TestAMemberThatMissedAPromotionVotesForTheFormerLearner(t *testing.T) {
	withCluster(t, 2, func(t *testing.T, c *cluster) {
		leader := c.leader()
		absent, promoted := c.others(leader)[0], c.add("n3")
		c.admit(promoted, true)
		c.settle()
		c.stop(absent)
		c.must(leader.advance(promoted))
		c.stop(leader)

		c.start(absent)
		within(t, timing.MinSilence+moment, "the election", func() { c.write(absent, "x") })
	})
}

func TestARemovalThatOnlyTheRemovedNodeCouldStoreBlocksNoElection(t *testing.T) {
	withCluster(t, 4, func(t *testing.T, c *cluster) {
		leader := c.leader()
		removed, rest := c.others(leader)[0], c.others(leader)[1:]
		for _, n := range rest {
			n.drive.failAfter(0)
		}
		if err := leader.remove(removed); !errors.Is(err, ErrOutcomeUnknown) {
			t.Fatalf("the removal: %v", err)
		}
		c.stop(leader)
		c.stop(rest...)

		c.start(rest...)
		c.write(rest[0], "x")
	})
}

func TestALeaderThatCrashesWhileItRemovesItsOnlyFollowerComesBack(t *testing.T) {
	withCluster(t, 2, func(t *testing.T, c *cluster) {
		leader := c.leader()
		leader.drive.fsyncTime.Store(int64(time.Second))
		leader.drive.failAfter(0)
		if err := leader.remove(c.others(leader)[0]); err == nil {
			t.Fatal("the removal succeeded without a disk")
		}
		c.stop(leader)

		c.start(leader)
		c.write(leader, "x")
	})
}

// removeUntold removes a follower, which has no time to hear of it.
func (c *cluster) removeUntold() (removed *node) {
	c.t.Helper()
	leader := c.leader()
	removed = c.others(leader)[0]
	c.nodes = c.others(removed)
	for _, n := range c.others(leader) {
		n.drive.fsyncTime.Store(int64(moment))
	}
	if c.must(c.remove(removed)); !slices.Contains(removed.node.Voters(), removed.node.ID()) {
		c.t.Fatal("it was told")
	}
	return removed
}

func TestARemovedNodeThatWasNotToldGivesNoStatusAndDeposesNobody(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		removed := c.removeUntold()
		if got, err := removed.Status(t.Context()); !errors.Is(err, failure.ErrRemoved) {
			t.Errorf("its status is %v, with %v", got, err)
		}

		term := c.leader().Term()
		if result, err := removed.elector.HandleTimeoutNow(t.Context(), term); !result.GetAccepted() {
			t.Fatalf("it did not campaign: %v", err)
		}
		if time.Sleep(10 * time.Second); c.leader().Term() != term {
			t.Errorf("the term went from %d to %d", term, c.leader().Term())
		}
	})
}

func TestARemovedNodeThatWasNotToldNeverLeads(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		removed := c.removeUntold()
		c.stop(c.nodes...)

		c.start(c.nodes[0]) // the two are a majority of the members that it knows
		term := c.nodes[0].Term()
		if time.Sleep(30 * time.Second); synced(removed) || c.nodes[0].Term() != term {
			t.Errorf("it serves: %v; the term went from %d to %d", synced(removed), term, c.nodes[0].Term())
		}
		c.start(c.nodes[1])
		c.write(c.nodes[0], "x")
	})
}
