package raftstore

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/internal/simnet"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// slow returns surroundings with a round trip between any two nodes, and a time for each fsync.
func slow(roundTrip, fsync time.Duration) func(*cluster) {
	return func(c *cluster) {
		c.inMemory, c.syncTime, c.sim = true, fsync, simnet.New()
		c.delay(roundTrip)
	}
}

func (c *cluster) delay(roundTrip time.Duration) {
	c.sim.Impose(func(string, string) simnet.Effect { return simnet.Effect{Latency: roundTrip / 2} })
}

// kill stops a node with a simulated disk, without waiting for that.
func (c *cluster) kill(n *node) {
	n.disk.Kill()
	c.stop(n)
}

// expectSteady requires that every node takes writes and reads at the first try, with no election.
func (c *cluster) expectSteady(nodes ...*node) {
	c.t.Helper()
	term := c.leader(nodes...).Term()
	var l load
	l.run(nodes...)
	for began := time.Now(); time.Since(began) < 5*time.Second+20*c.syncTime; time.Sleep(100 * time.Millisecond) {
		for _, n := range nodes {
			if _, err := n.Sync(c.t.Context()); err != nil {
				c.t.Errorf("a read through %s: %v", n.name, err)
			}
		}
	}
	l.stop()
	for command, err := range l.outcomes {
		if err != nil {
			c.t.Fatalf("%s: %v", command, err)
		}
	}
	if time.Sleep(time.Minute); c.leader(nodes...).Term() != term {
		c.t.Errorf("the term went from %d to %d", term, c.leader(nodes...).Term())
	}
}

func TestAClusterServesAndFailsOverOnLongLinksAndSlowDisks(t *testing.T) {
	const ms = time.Millisecond
	for _, s := range []struct{ roundTrip, fsync time.Duration }{{270 * ms, ms}, {600 * ms, ms}, {ms, 600 * ms}, {ms, 2000 * ms}, {600 * ms, 2000 * ms}} {
		t.Run(fmt.Sprintf("round trip %v, fsync %v", s.roundTrip, s.fsync), func(t *testing.T) {
			withClusterIn(t, 3, slow(s.roundTrip, s.fsync), func(t *testing.T, c *cluster) {
				c.expectSteady(c.nodes...)
				old := c.leader()
				term, rest := old.Term(), c.others(old)
				c.kill(old)
				within(t, 8*s.roundTrip+20*s.fsync+moment, "failover", func() { c.write(rest[0], "x") })
				if now := c.leader(rest...).Term(); now != term+1 {
					t.Errorf("it took %d elections", now-term)
				}
				c.start(old)
				c.settle()
				c.must(c.leader().Resign(t.Context()))
			})
		})
	}
}

func TestAClusterAdaptsWhenItsLinksOrDisksTurnSlow(t *testing.T) {
	for name, turn := range map[string]func(*cluster){
		"links": func(c *cluster) { c.delay(600 * time.Millisecond) },
		"disks": func(c *cluster) {
			c.syncTime = 2 * time.Second
			for _, n := range c.nodes {
				n.disk.SetSyncTime(c.syncTime)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			withClusterIn(t, 3, slow(time.Millisecond, time.Millisecond), func(_ *testing.T, c *cluster) {
				turn(c)
				for range 3 {
					c.write(c.nodes[0], "x")
				}
				c.expectSteady(c.nodes...)
			})
		})
	}
}

func TestAKilledLeaderIsReplacedWithinEightRoundTrips(t *testing.T) {
	const roundTrip = 120 * time.Millisecond
	for _, size := range []int{3, 5} {
		for through := range 2 {
			t.Run(fmt.Sprint(size, through), func(t *testing.T) {
				withClusterIn(t, size, slow(roundTrip, time.Millisecond), func(t *testing.T, c *cluster) {
					time.Sleep(5 * time.Second)
					old := c.leader()
					var l load
					l.run(old)
					time.Sleep(time.Second + time.Duration(through)*roundTrip/3)
					c.kill(old)
					rest := c.others(old)
					within(t, 8*roundTrip, "failover", func() { c.write(rest[through*(len(rest)-1)], "x") })
					l.stop()
				})
			})
		}
	}
}

func TestAnElectionWaitsForAVoterWithASlowDisk(t *testing.T) {
	for i := range 2 {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			withClusterIn(t, 3, slow(time.Millisecond, time.Millisecond), func(t *testing.T, c *cluster) {
				old := c.leader()
				term, sluggish, fast := old.Term(), c.others(old)[i], c.others(old)[1-i]
				sluggish.disk.SetSyncTime(300 * time.Millisecond)
				for range 3 {
					c.write(old, "x")
					c.settle()
				}
				c.kill(old)
				if leader := c.leader(sluggish, fast); leader != fast || leader.Term() != term+1 {
					t.Errorf("%s leads, after %d elections", leader.name, leader.Term()-term)
				}
			})
		})
	}
}

func TestASplitVoteOnSlowDisksIsRepeatedAtOnce(t *testing.T) {
	const fsync = time.Second
	withClusterIn(t, 3, slow(time.Millisecond, fsync), func(t *testing.T, c *cluster) {
		old := c.leader()
		term, rivals := old.Term(), c.others(old)
		time.Sleep(time.Minute)
		for _, n := range rivals {
			go n.elector.HandleTimeoutNow(t.Context(), term) //nolint:errcheck // the term shows that they did
		}
		time.Sleep(fsync)
		c.kill(old)
		within(t, 22*fsync, "two elections", func() { c.leader(rivals...) })
		if now := rivals[0].Term(); now != term+2 {
			t.Errorf("it took %d elections", now-term)
		}
	})
}

func TestAnElectionThatAHungDiskHeldUpIsRepeatedAtOnce(t *testing.T) {
	withClusterIn(t, 3, slow(100*time.Millisecond, time.Millisecond), func(t *testing.T, c *cluster) {
		// The library goes through the voters by id, and stores its own vote when it comes to itself.
		// Only with the highest id does it ask all others while its last write is the one that hung.
		candidate := slices.MaxFunc(c.nodes, func(a, b *node) int { return strings.Compare(a.Self().ID, b.Self().ID) })
		old, voter := c.others(candidate)[0], c.others(candidate)[1]
		c.must(c.change(func(r *Reign) error { return r.TransferLeader(t.Context(), old.Self().ID) }))
		c.settle()
		lift := c.sim.Impose(func(from, to string) simnet.Effect {
			return simnet.Effect{Lose: from == voter.name || to == voter.name}
		})
		c.write(old, "what only the candidate has")
		c.kill(old)
		candidate.elector.SetLeaving(true) // so that the library begins the election, with its own timer
		candidate.disk.SetHung(true)
		lift()
		c.await("it campaigns", candidate.dir.HardState.Saving)
		time.Sleep(5 * time.Second)
		candidate.elector.SetLeaving(false)
		candidate.disk.SetHung(false)
		within(t, 3*time.Second, "the election", func() { c.leader(candidate, voter) })
	})
}

func TestVotersOnSlowDisksDoNotWaitOutTheElectionOfASilentCandidate(t *testing.T) {
	const fsync = time.Second
	withClusterIn(t, 3, slow(time.Millisecond, fsync), func(t *testing.T, c *cluster) {
		time.Sleep(time.Minute)
		term, candidate := c.leader().Term(), c.others(c.leader())[0]
		a, b := c.others(candidate)[0], c.others(candidate)[1]
		if result, err := candidate.elector.HandleTimeoutNow(t.Context(), term); !result.GetAccepted() {
			t.Fatalf("it did not campaign: %v", err)
		}
		c.await("both are voting", func() bool { return min(a.Term(), b.Term()) > term })
		c.sim.Impose(func(from, to string) simnet.Effect {
			return simnet.Effect{Lose: from == candidate.name || to == candidate.name}
		})
		// Each stores its vote and finds the candidate silent, and then one stores the next term.
		within(t, 4*fsync+2*(timing.MinSilence+timing.MinReply), "the start of the next election", func() {
			c.await("one campaigns", func() bool { return max(a.Term(), b.Term()) > term+1 })
		})
	})
}

func TestANodeWithASlowDiskIsPromotedAndTakesOverWhileWritesGoOn(t *testing.T) {
	withClusterIn(t, 3, slow(time.Millisecond, 400*time.Millisecond), func(t *testing.T, c *cluster) {
		var l load
		l.run(c.nodes...)
		defer l.stop()
		newcomer := c.add("n4")
		c.admit(newcomer, false)
		c.must(c.change(func(r *Reign) error { return r.TransferLeader(t.Context(), newcomer.Self().ID) }))
	})
}

func TestALargeWriteCrossesANarrowLink(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		c.net.byteTime.Store(int64(time.Second / (64 << 10)))
		if _, err := c.leader().write(strings.Repeat("x", 1<<20)); err != nil {
			t.Error(err)
		}
	})
}

func TestALeaderThatStopsDuringAChangeOfMembersIsReplacedAtOnce(t *testing.T) {
	const roundTrip = 10 * time.Millisecond
	for delay := range time.Duration(12) {
		t.Run(fmt.Sprint(int(delay)), func(t *testing.T) {
			withClusterIn(t, 4, slow(roundTrip, time.Millisecond), func(t *testing.T, c *cluster) {
				time.Sleep(5 * time.Second)
				old := c.leader()
				removed, rest := c.others(old)[0], c.others(old)[1:]
				go old.remove(removed) //nolint:errcheck // it may come too late
				time.Sleep(delay * roundTrip / 4)
				within(t, timing.MinSilence/2, "the transfer", func() {
					c.must(old.Resign(t.Context()))
					c.kill(old)
					c.write(rest[0], "x")
				})
			})
		})
	}
}

func TestALearnerThatAloneHasItsPromotionDelaysNoElection(t *testing.T) {
	withClusterIn(t, 3, slow(10*time.Millisecond, time.Millisecond), func(t *testing.T, c *cluster) {
		old := c.leader()
		rest, learner := c.others(old), c.add("n4")
		c.admit(learner, true)
		time.Sleep(5 * time.Second)
		c.sim.Impose(func(from, to string) simnet.Effect {
			return simnet.Effect{Lose: from == old.name && to != learner.name}
		})
		go old.advance(learner) //nolint:errcheck // it never commits
		c.await("the learner has its promotion", func() bool { return !learner.node.IsLearner() })
		term := old.Term()
		c.kill(old)
		within(t, timing.MinSilence+2*moment, "the election", func() { c.write(rest[0], "x") })
		if now := rest[0].Term(); now != term+1 {
			t.Errorf("it took %d elections", now-term)
		}
	})
}

// One voter has the learner's promotion, and so needs its vote. A later leader has replaced that
// entry, on the learner alone.
func TestALearnerWithTheNewestLogBlocksNoElection(t *testing.T) {
	withClusterIn(t, 3, slow(10*time.Millisecond, time.Millisecond), func(t *testing.T, c *cluster) {
		first := c.leader()
		second, third, learner := c.others(first)[0], c.others(first)[1], c.add("n4")
		c.admit(learner, true)
		c.settle()
		lift := c.sim.Impose(func(from, _ string) simnet.Effect { return simnet.Effect{Lose: from == first.name} })
		id := raft.ServerID(learner.Self().ID)
		first.node.Raft().AddVoter(id, raft.ServerAddress(id), 0, 0)
		c.await("the leader has the promotion", func() bool { return len(first.node.Voters()) == 4 })
		c.kill(first)

		// The next leader gets the vote of the third, whose disk then takes nothing more.
		term := third.Term()
		third.elector.SetLeaving(true)
		third.drive.failAfter(2)
		c.await("the learner has an entry of the next term", func() bool { return learner.report().LastTerm > term })
		c.kill(second)
		c.kill(third)

		lift()
		c.start(first, third)
		within(t, 2*timing.Library+moment, "the election", func() { c.write(first, "x") })
	})
}

func TestTheStatusOfAnIdleClusterTellsHowEachDiskIsNow(t *testing.T) {
	withClusterIn(t, 3, slow(270*time.Millisecond, time.Millisecond), func(t *testing.T, c *cluster) {
		leader := c.leader()
		hung, sluggish := c.others(leader)[0], c.others(leader)[1]
		look := func() map[*node]MemberStatus {
			time.Sleep(time.Minute)
			statuses, err := leader.Status(t.Context())
			c.must(err)
			return map[*node]MemberStatus{c.nodes[0]: statuses[0], c.nodes[1]: statuses[1], c.nodes[2]: statuses[2]}
		}
		hung.disk.SetHung(true)
		sluggish.disk.SetSyncTime(300 * time.Millisecond)
		if s := look(); s[hung].Hung == 0 || s[leader].Hung != 0 || s[leader].RoundTrip != 270*time.Millisecond {
			t.Errorf("with a hung disk: %+v", s)
		}
		if s := look(); s[sluggish].WriteTime != 600*time.Millisecond || s[leader].SlowDisk() {
			t.Errorf("with a slow disk: %+v", s)
		}
		hung.disk.SetHung(false)
		sluggish.disk.SetSyncTime(time.Millisecond)
		look()
		look()
		if s := look(); s[hung].Hung != 0 || s[sluggish].SlowDisk() {
			t.Errorf("with sound disks: %+v", s)
		}
		if time.Sleep(time.Minute); leader.dir.Idle() < time.Minute {
			t.Error("the disk was written to while nobody asked")
		}
	})
}

func TestALearnerThatWasOnceAVoterElectsNobodyFromThatTime(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		leader := c.leader()
		ancient, readded := c.others(leader)[0], c.others(leader)[1]
		c.stop(ancient)
		c.nodes = []*node{leader, readded}
		newcomer := c.add("n4")
		c.admit(newcomer, false)
		c.must(leader.remove(ancient))
		c.must(leader.remove(readded))
		c.admit(readded, true)
		c.write(leader, "acknowledged")
		c.settle()
		c.stop(leader, newcomer)

		c.start(ancient)
		if time.Sleep(time.Minute); leading([]*node{ancient}) != nil {
			t.Error("a node without the acknowledged write leads")
		}
	})
}

func TestALeaderWhoseEntriesDoNotGetThroughSaysSo(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		leader := c.leader()
		c.net.byteTime.Store(int64(100 * time.Microsecond))
		go leader.write(strings.Repeat("x", 100_000)) //nolint:errcheck // it takes ten seconds
		time.Sleep(5 * time.Second)
		statuses, err := c.others(leader)[0].Status(t.Context())
		if !slices.ContainsFunc(statuses, func(s MemberStatus) bool { return s.Leader && s.Stuck > 0 }) {
			t.Errorf("the status is %+v (%v)", statuses, err)
		}
		c.settle()
		time.Sleep(time.Minute)
	})
}

func TestATransferStartsNoElectionThatTheTransfereeWouldLose(t *testing.T) {
	for name, s := range map[string]struct {
		fsync, patience time.Duration
	}{
		"the writes outlast its timeout": {900 * time.Millisecond, time.Minute},
		"the election outlasts it":       {450 * time.Millisecond, time.Minute},
		"the operator stops waiting":     {300 * time.Millisecond, 1400 * time.Millisecond},
	} {
		t.Run(name, func(t *testing.T) {
			withClusterIn(t, 3, slow(time.Millisecond, time.Millisecond), func(t *testing.T, c *cluster) {
				old := c.leader()
				term, transferee := old.Term(), c.others(old)[0]
				for _, n := range c.nodes {
					n.disk.SetSyncTime(s.fsync)
				}
				var l load
				l.run(old, old)
				time.Sleep(100 * time.Millisecond)
				ctx, cancel := context.WithTimeout(t.Context(), s.patience)
				defer cancel()
				err := c.change(func(r *Reign) error { return r.TransferLeader(ctx, transferee.Self().ID) })
				time.Sleep(time.Minute)
				l.stop()
				now := c.leader()
				if kept, passed := now == old && now.Term() == term, now == transferee && now.Term() == term+1; !kept && !passed {
					t.Errorf("%s leads after %d elections, and the transfer returned %v", now.name, now.Term()-term, err)
				}
			})
		})
	}
}
