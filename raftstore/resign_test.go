package raftstore

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

func TestResigningLeavesNoWriteFailed(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		for _, n := range c.nodes {
			n.drive.fsyncTime.Store(int64(2 * time.Millisecond))
		}
		old := c.leader()
		var l load
		l.run(c.nodes...)
		time.Sleep(51 * time.Millisecond)
		within(t, moment, "the transfer", func() {
			if err := old.Resign(t.Context()); err != nil {
				t.Error(err)
			}
		})
		time.Sleep(50 * time.Millisecond)
		if failed := l.check(c); failed > 0 || c.leader() == old {
			t.Errorf("%d writes failed, and the leader is %s", failed, c.leader().name)
		}
	})
}

func TestTheAnswerToASlowWriteIsHeardThoughTheTransferOvertakesIt(t *testing.T) {
	for name, slowNodes := range map[string]func(*cluster) []*node{
		"on the leader":    func(c *cluster) []*node { return []*node{c.leader()} },
		"on the followers": func(c *cluster) []*node { return c.others(c.leader()) },
	} {
		t.Run(name, func(t *testing.T) {
			withCluster(t, 3, func(t *testing.T, c *cluster) {
				old := c.leader()
				stall(c, slowNodes(c)...)
				old.answerTime.Store(int64(50 * time.Millisecond))
				var writers sync.WaitGroup
				defer writers.Wait()
				for _, n := range c.others(old) {
					writers.Go(func() {
						if _, err := n.write(n.name); err != nil {
							t.Errorf("the write through %s: %v", n.name, err)
						}
					})
				}
				synctest.Wait()
				if err := old.Resign(t.Context()); err != nil {
					t.Error(err)
				}
			})
		})
	}
}

func TestALeaderThatResignsStaysUntilAFollowerWithASlowDiskHasHeard(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		old := c.leader()
		slow := c.others(old)[0]
		slow.drive.freeze()
		c.write(old, "what the follower is stuck on")
		time.Sleep(moment)
		time.AfterFunc(timing.Library/2, slow.drive.thaw)
		// Once it has answered, a moment of silence does not write it off.
		time.AfterFunc(moment/2, func() { c.net.cutOff.Store(slow.name) })
		time.AfterFunc(timing.Library/2, func() { c.net.cutOff.Store("") })
		if err := old.Resign(t.Context()); err != nil {
			t.Fatal(err)
		}
		if lead, _ := slow.Leadership(); lead.Leader.ID == old.Self().ID {
			t.Error("the follower would still send writes to the node that is about to hang up")
		}
	})
}

func TestASilentFollowerDoesNotKeepALeaderThatResigns(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		old := c.leader()
		c.net.cutOff.Store(c.others(old)[0].name)
		c.write(old, "what only the other follower has")
		within(t, timing.MinPoll+moment, "the transfer", func() {
			if err := old.Resign(t.Context()); err != nil {
				t.Error(err)
			}
		})
	})
}
