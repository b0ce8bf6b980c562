package raftstore

import (
	"errors"
	"os"
	"strings"
	"testing"
	"time"
)

func TestAStrangerAtAMembersAddressNeverCountsTowardsAQuorum(t *testing.T) {
	for want, formed := range map[string]bool{"a blank node": false, "another cluster": true} {
		t.Run(want, func(t *testing.T) {
			withCluster(t, 3, func(t *testing.T, c *cluster) {
				leader := c.leader()
				stranger, other := c.others(leader)[0], c.others(leader)[1]
				c.stop(stranger)
				if err := os.RemoveAll(stranger.path); err != nil {
					t.Fatal(err)
				}
				c.start(stranger)
				if formed {
					if err := stranger.Form([]Member{stranger.Self()}, ""); err != nil {
						t.Fatal(err)
					}
				}

				statuses, err := leader.Status(t.Context())
				if err != nil {
					t.Fatal(err)
				}
				for _, s := range statuses {
					if told := s.Problem != nil && strings.Contains(s.Problem.Error(), want); told != (s.Name == stranger.name) {
						t.Errorf("the problem of %s is: %v", s.Name, s.Problem)
					}
				}

				c.stop(other)
				for range 5 {
					if _, err := leader.write("x"); err == nil || synced(leader) {
						t.Fatal("one member and a stranger made a quorum")
					}
					time.Sleep(time.Second)
				}
				if got := stranger.machine.read(); len(got) > 0 {
					t.Errorf("the stranger applied %v", got)
				}
			})
		})
	}
}

func TestFormingAgainChangesNothingAndAnotherClusterIsRefused(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		n := c.nodes[0]
		cluster, founders := n.ClusterID(), n.Members()
		c.write(n, "x")
		if err := n.Form(founders, cluster); err != nil || n.ClusterID() != cluster || len(c.settle()) != 1 {
			t.Errorf("forming again: %v", err)
		}
		if err := n.Form(founders[:2], ""); !errors.Is(err, ErrRefused) {
			t.Errorf("forming another cluster: %v", err)
		}

		blank := c.add("n4")
		if err := blank.Form(founders, ""); !errors.Is(err, ErrRefused) {
			t.Errorf("forming a node that is no founder: %v", err)
		}
		if err := blank.Form(append(founders, blank.Self()), cluster); !errors.Is(err, ErrRefused) {
			t.Errorf("forming with other founders than the cluster's: %v", err)
		}
		if _, err := blank.write("x"); !errors.Is(err, ErrUnavailable) || !strings.Contains(err.Error(), "cluster init") {
			t.Errorf("a write on a blank node: %v", err)
		}
	})
}

func TestANodeThatReturnsAtANewAddressRejoins(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		leader := c.leader()
		moved := c.others(leader)[0]
		c.stop(moved)
		c.write(leader, "x")
		moved.name = "elsewhere"
		c.start(moved)
		c.settle()
		if got := leader.book.Member(moved.Self().ID); got.Address != "elsewhere:1" {
			t.Errorf("the leader knows it as %+v", got)
		}
	})
}
