package raftstore

import (
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/failure"
)

// change runs a change of members on a node, once it is ready to lead, as OnLeader would.
func (n *node) change(do func(*Reign) error) error {
	r, err := n.awaitReign(n.ctx, n.tracker.View())
	if err != nil {
		return err
	}
	return do(r)
}

func (n *node) remove(member *node) error {
	return n.change(func(r *Reign) error { return r.RemoveMember(context.Background(), member.Self().ID) })
}

// advance takes a node one stage further towards being a voter.
func (n *node) advance(member *node) error {
	return n.change(func(r *Reign) error {
		_, err := r.AddMember(context.Background(), member.Self(), false)
		return err
	})
}

// change runs a change of members on whichever node leads.
func (c *cluster) change(do func(*Reign) error) (err error) {
	c.t.Helper()
	c.await("a leader takes the change", func() bool {
		err = c.leader().change(do)
		return !errors.Is(err, failure.ErrNotLeader)
	})
	return err
}

// admit takes a node all the way in, and returns the name of the member that it replaced.
func (c *cluster) admit(n *node, learner bool) (replaced string) {
	c.t.Helper()
	c.await(n.name+" is in", func() bool {
		var a Admission
		c.must(c.change(func(r *Reign) (err error) {
			a, err = r.AddMember(c.t.Context(), n.Self(), learner)
			return err
		}))
		replaced += a.Replaced.Name
		c.must(n.Join(c.leader().ClusterID(), c.leader().Members()))
		return a.Done
	})
	return replaced
}

func (c *cluster) remove(n *node) error {
	return c.change(func(r *Reign) error { return r.RemoveMember(c.t.Context(), n.Self().ID) })
}

func (c *cluster) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func (c *cluster) refused(err error, mention string) {
	c.t.Helper()
	if !errors.Is(err, ErrRefused) || !strings.Contains(err.Error(), mention) {
		c.t.Fatalf("got %v, want a refusal that mentions %q", err, mention)
	}
}

func (c *cluster) expectMembers(voters, members int) {
	c.t.Helper()
	if g := c.leader().node; len(g.Voters()) != voters || len(g.Members()) != members {
		c.t.Fatalf("%d of %d members vote, want %d of %d", len(g.Voters()), len(g.Members()), voters, members)
	}
}

func TestOneNodeGrowsToThreeUnderLoadAndThenOutlivesItsFounder(t *testing.T) {
	withCluster(t, 1, func(t *testing.T, c *cluster) {
		c.snapshotBytes.Store(8 << 10) // so that the newcomers need a snapshot
		var l load
		l.run(c.nodes[0])
		time.Sleep(time.Second / 2)
		c.admit(c.add("n2"), false)
		c.admit(c.add("n3"), false)
		c.expectMembers(3, 3)
		if failed := l.check(c); failed > 0 {
			t.Errorf("%d writes failed", failed)
		}
		c.stop(c.nodes[0])
		c.write(c.nodes[1], "x")
	})
}

func TestANodeHasNoVoteUntilItHasCaughtUp(t *testing.T) {
	withCluster(t, 1, func(t *testing.T, c *cluster) {
		n := c.add("n2")
		for range 3 { // it is never told to join
			c.must(c.change(func(r *Reign) error {
				a, err := r.AddMember(t.Context(), n.Self(), false)
				if a.Done || !a.Learner {
					t.Errorf("a blank node is %+v", a)
				}
				return err
			}))
		}
		c.expectMembers(1, 2)
		within(t, moment, "a write", func() { c.write(c.nodes[0], "x") })
	})
}

func TestALearnerServesLinearizableReadsAndCountsForNoQuorum(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		voters, learner := slices.Clone(c.nodes), c.add("n4")
		c.admit(learner, true)
		c.expectMembers(3, 4)
		c.write(voters[0], "x")
		if !synced(learner) || len(learner.machine.read()) != 1 {
			t.Fatalf("after a linearizable read the learner has %v", learner.machine.read())
		}
		c.refused(c.change(func(r *Reign) error { return r.TransferLeader(t.Context(), learner.Self().ID) }), "not a voter")

		leader := c.leader()
		c.stop(slices.DeleteFunc(voters, func(n *node) bool { return n == leader })...)
		if _, err := leader.write("y"); err == nil || synced(leader) || synced(learner) {
			t.Error("one voter and a learner made a quorum")
		}
	})
}

func TestAMemberThatMissedAnAdditionKnowsTheNewcomer(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		absent := c.others(c.leader())[0]
		c.stop(absent)
		newcomer := c.add("n4")
		c.admit(newcomer, true)
		c.stop(newcomer)
		c.start(absent)
		c.await("it is up to date", func() bool { return synced(absent) })
		if got := Member(absent.book.Member(newcomer.Self().ID)); got != newcomer.Self() {
			t.Errorf("it knows the newcomer as %+v", got)
		}
	})
}

func TestABlankNodeReplacesADeadMemberAndNotALiveOne(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		c.write(c.nodes[0], "x")
		n := c.others(c.leader())[0]
		twin := Member{ID: "twin", Name: n.name, Address: "elsewhere:1", PeerAddress: "elsewhere:2"}
		c.refused(c.change(func(r *Reign) error {
			_, err := r.AddMember(t.Context(), twin, false)
			return err
		}), "is running")

		c.stop(n)
		c.must(os.RemoveAll(n.path))
		c.start(n)
		if replaced := c.admit(n, false); replaced != n.name {
			t.Errorf("it replaced %q", replaced)
		}
		c.expectMembers(3, 3)
		c.stop(n) // it has had no vote to store, and is whole all the same
		c.start(n)
		if got := c.settle(); len(got) != 1 {
			t.Errorf("the cluster has %v", got)
		}
	})
}

func TestARemovalThatWouldLoseTheQuorumIsRefused(t *testing.T) {
	withCluster(t, 3, func(_ *testing.T, c *cluster) {
		leader := c.leader()
		dead, live := c.others(leader)[0], c.others(leader)[1]
		c.stop(dead)
		c.refused(c.remove(live), "1 of 2 voters would be running")
		c.expectMembers(3, 3)
		for _, n := range []*node{dead, dead, live} {
			c.must(c.remove(n))
		}
		c.refused(c.remove(leader), "only voter")
		c.write(leader, "x")
	})
}

func TestARemovedLeaderTransfersLeadershipSaysThatItIsOutAndCanComeBack(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		old := c.leader()
		var l load
		l.run(c.others(old)...)
		time.Sleep(51 * time.Millisecond)
		c.must(c.remove(old))
		c.expectMembers(2, 2)
		term := c.leader().Term()
		c.await("it knows", func() bool {
			_, err := old.write("x")
			return errors.Is(err, failure.ErrRemoved)
		})
		c.admit(old, false)
		if failed := l.check(c); failed > 0 || c.leader().Term() != term {
			t.Errorf("%d writes failed, and the term went from %d to %d", failed, term, c.leader().Term())
		}
	})
}

func TestLeadershipGoesToTheVoterThatIsNamed(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		transfer := func(to *node) error {
			return c.change(func(r *Reign) error { return r.TransferLeader(t.Context(), to.Self().ID) })
		}
		for _, n := range c.nodes {
			within(t, moment, "the transfer", func() { c.must(transfer(n)) })
			if c.leader() != n {
				t.Fatalf("%s leads, want %s", c.leader().name, n.name)
			}
		}
		c.stop(c.nodes[0])
		c.refused(transfer(c.nodes[0]), "unreachable")
	})
}

func TestAReignThatHasEndedLogsNothingThoughItsNodeLeadsAgain(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		first := c.leader()
		old := first.reign.Load()
		for _, n := range []*node{c.others(first)[0], first} {
			c.must(c.change(func(r *Reign) error { return r.TransferLeader(t.Context(), n.Self().ID) }))
		}
		if _, err := old.Propose([]byte("late")).Wait(t.Context()); !errors.Is(err, failure.ErrNotLeader) || old.Err() == nil || len(c.settle()) > 0 {
			t.Errorf("a proposal of the old Reign: %v", err)
		}
	})
}

func TestNodesThatHaveAllMovedServeOnceToldWhereEachOtherAre(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		c.write(c.nodes[0], "x")
		c.stop(c.nodes...)
		var moved []Member
		for _, n := range c.nodes {
			n.name = "new-" + n.name
			c.start(n)
			moved = append(moved, n.Self())
		}
		if time.Sleep(5 * time.Second); synced(c.nodes[0]) {
			t.Fatal("they found each other by themselves")
		}
		for _, n := range c.nodes {
			c.refused(n.Join("another", moved), "is a member of cluster")
			c.must(n.Join(n.ClusterID(), moved))
		}
		if got := c.settle(); len(got) != 1 {
			t.Errorf("the cluster has %v", got)
		}
	})
}
