package raftstore

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"
	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/raftstore/internal/apply"
	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/proposal"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// The delays of package replication.
const (
	lazyDelay   = 15 * time.Millisecond // at most
	noticeDelay = 5 * time.Millisecond
)

// moment is well below every timeout, so only a path that waits for none fits in it.
const moment = 150 * time.Millisecond

func within(t *testing.T, limit time.Duration, what string, do func()) {
	t.Helper()
	began := time.Now()
	if do(); time.Since(began) > limit {
		t.Errorf("%s took %v, want at most %v", what, time.Since(began), limit)
	}
}

func TestWaitingCommandsShareALogEntry(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		leader := c.leader()
		leader.drive.freeze()
		var writers sync.WaitGroup
		for i := range 300 {
			writers.Go(func() { c.write(c.nodes[i%3], fmt.Sprint(i)) })
		}
		synctest.Wait()
		leader.drive.thaw()
		writers.Wait()
		if entries, _ := leader.machine.counts(); len(c.settle()) != 300 || entries > 2 {
			t.Errorf("300 commands took %d entries, want the one that was under way and one more", entries)
		}
	})
}

func TestAFollowerThatAppliesSlowlySlowsOnlyHeavyWrites(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		const writes, applyTime = 40, 10 * time.Millisecond
		c.snapshotBytes.Store(1 << 40)
		leader := c.leader()
		slow := c.nodes[(slices.Index(c.nodes, leader)+1)%3]
		leader.machine.applyTime.Store(int64(applyTime))
		slow.machine.applyTime.Store(int64(2 * applyTime))
		behindAfter := func(command string) int {
			for range writes {
				c.write(leader, command)
			}
			return len(leader.machine.read()) - len(slow.machine.read())
		}
		if behind := behindAfter(strings.Repeat("x", 128<<10)); behind > writes/4 {
			t.Errorf("it is %d of %d heavy entries behind", behind, writes)
		}
		within(t, writes*applyTime*5/4, "light writes", func() { behindAfter("x") })
		slow.machine.applyTime.Store(0)
		c.settle()
	})
}

func TestAFullQueueRefusesAtOnceAndAppliesNothing(t *testing.T) {
	withCluster(t, 1, func(t *testing.T, c *cluster) {
		n := c.nodes[0]
		n.drive.freeze()
		var writers sync.WaitGroup
		const queued = proposal.MaxQueuedBytes / proposal.MaxBatchBytes
		for range 1 + queued {
			writers.Go(func() { c.write(n, strings.Repeat("x", proposal.MaxBatchBytes)) })
			synctest.Wait()
		}
		if _, err := n.write(strings.Repeat("y", proposal.MaxBatchBytes)); !errors.Is(err, ErrOverloaded) {
			t.Errorf("a write past the bound: %v", err)
		}
		c.snapshotBytes.Store(1 << 40)
		n.drive.thaw()
		writers.Wait()
		if got := len(n.machine.read()); got != 1+queued {
			t.Errorf("%d commands were applied, want %d", got, 1+queued)
		}
	})
}

func TestADeposedLeaderThatDoesNotKnowItPassesNoRead(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		old := c.leader()
		c.net.cutOff.Store(old.name)
		c.write(c.leader(c.others(old)...), "new")
		if lead, _ := old.Leadership(); !lead.Leading {
			t.Fatal("the old leader has stepped down already, so this shows nothing")
		}
		if _, err := old.Sync(t.Context()); !errors.Is(err, ErrUnavailable) {
			t.Errorf("Sync on the old leader: %v", err)
		}
	})
}

func TestAWriteWaitsForOneFsyncAndALazyFollowerStandsInForOneThatStalls(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		const fsync = time.Millisecond
		leader := c.leader()
		for _, n := range c.nodes {
			n.drive.fsyncTime.Store(int64(fsync))
		}
		c.write(leader, "settles who is lazy")
		for range 50 {
			within(t, fsync, "a write", func() { c.write(leader, "x") })
		}
		for _, n := range c.others(leader) {
			n.drive.freeze()
			within(t, 2*(lazyDelay+2*fsync), "a write without "+n.name, func() { c.write(leader, "y") })
			within(t, 2*(lazyDelay+2*fsync), "the next", func() { c.write(leader, "y") })
			within(t, fsync, "a later one", func() { c.write(leader, "y") })
			n.drive.thaw()
			c.settle()
		}
	})
}

func TestALazyFollowerStoresEntriesBetweenTheWritesOfASteadyCaller(t *testing.T) {
	const fsync = 400 * time.Microsecond
	for _, pace := range []time.Duration{2 * time.Millisecond, 5 * time.Millisecond, 11 * time.Millisecond} {
		t.Run(pace.String(), func(t *testing.T) {
			withCluster(t, 3, func(t *testing.T, c *cluster) {
				leader, disk := c.leader(), make(chan struct{}, 2) // which has room for a majority
				for _, n := range c.nodes {
					n.drive.shared.Store(&disk)
					n.drive.fsyncTime.Store(int64(fsync))
				}
				ticks := time.Tick(pace)
				for range 10 {
					<-ticks
					c.write(leader, "settles who is lazy")
				}
				for range 100 {
					<-ticks
					within(t, fsync, "a write", func() { c.write(leader, "x") })
				}
			})
		})
	}
}

func TestALazyFollowerDelaysNoRead(t *testing.T) {
	reads := map[string]func(ctx context.Context, n *node, index uint64) error{
		"linearizable": func(ctx context.Context, n *node, _ uint64) error { _, err := n.Sync(ctx); return err },
		"of a session": func(ctx context.Context, n *node, index uint64) error { return n.AwaitApplied(ctx, index) },
	}
	for name, read := range reads {
		t.Run(name, func(t *testing.T) {
			withCluster(t, 3, func(t *testing.T, c *cluster) {
				leader := c.leader()
				// The reads that formed the cluster have left a watch on each follower, and the
				// leader's note of it. Each write uses up one of them.
				for range 2 {
					c.write(leader, "settles who is lazy")
					time.Sleep(time.Second)
				}
				c.write(leader, "x")
				synctest.Wait()
				index, behind := leader.Progress().Applied, 0
				for _, n := range c.others(leader) {
					if n.Progress().LastIndex < index {
						behind++
						within(t, 0, "the read", func() {
							if err := read(t.Context(), n, index); err != nil {
								t.Error(err)
							}
						})
					}
				}
				if behind != 1 {
					t.Errorf("%d followers were delayed, want 1", behind)
				}
			})
		})
	}
}

func TestFollowersApplyACommitWithoutWaitingForTheNextEntry(t *testing.T) {
	withCluster(t, 5, func(t *testing.T, c *cluster) {
		leader := c.leader()
		watching := c.others(leader)[0]
		_, applied := watching.Applied()
		within(t, 0, "a commit that a follower waits for", func() {
			c.write(leader, "x")
			<-applied
		})
		time.Sleep(lazyDelay + 2*noticeDelay)
		for _, n := range c.nodes {
			if len(n.machine.read()) != 1 {
				t.Errorf("%s has not applied the write", n.name)
			}
		}

		last := leader.node.Raft().LastIndex()
		time.Sleep(time.Minute)
		if now := leader.node.Raft().LastIndex(); now != last {
			t.Errorf("an idle minute added %d entries", now-last)
		}
	})
}

func TestACrashedLeaderIsReplacedAtOnce(t *testing.T) {
	for _, size := range []int{3, 5} {
		t.Run(fmt.Sprint(size, " nodes"), func(t *testing.T) {
			withCluster(t, size, func(t *testing.T, c *cluster) {
				for range 5 {
					old := c.leader()
					within(t, moment, "failover", func() {
						c.stop(old)
						c.write(c.others(old)[0], "x")
					})
					c.start(old)
					c.settle()
				}
			})
		})
	}
}

func TestASilentLeaderIsReplacedBeforeTheLibraryWouldNotice(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		old := c.leader()
		// A successor that has never heard the time would first wait to ask the old leader for it.
		c.write(old, "the time")
		c.settle()
		c.net.cutOff.Store(old.name)
		within(t, timing.MinSilence+moment, "failover", func() { c.write(c.others(old)[0], "x") })
	})
}

func TestAFollowerThatWasCutOffDoesNotDisturbTheLeader(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		leader := c.leader()
		term := leader.node.Raft().CurrentTerm()
		c.net.cutOff.Store(c.others(leader)[0].name)
		time.Sleep(20 * time.Second)
		c.net.cutOff.Store("")
		c.settle()
		if now := c.leader().node.Raft().CurrentTerm(); now != term {
			t.Errorf("the term went from %d to %d", term, now)
		}
	})
}

func TestAFollowerThatWasLongDownCountsAgainAtOnce(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		leader := c.leader()
		first, second := c.others(leader)[0], c.others(leader)[1]
		c.stop(first)
		for range 30 {
			c.write(leader, "x")
			time.Sleep(time.Second)
		}
		c.start(first)
		c.stop(second)
		within(t, moment, "a write that needs the returned follower", func() { c.write(leader, "y") })
	})
}

func TestANodeCatchesUpFromOneSnapshotUnderLoad(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		c.snapshotBytes.Store(2 << 10)
		leader := c.leader()
		late := c.others(leader)[0]
		c.stop(late)
		var l load
		l.run(c.others(late)...)
		c.await("the log is trimmed", func() bool {
			first, err := leader.dir.Log.FirstIndex()
			return err == nil && first > 100
		})

		c.net.writeTime.Store(int64(10 * time.Millisecond)) // so that snapshots are taken during the transfer
		c.start(late)
		c.await("it has caught up", func() bool { return synced(late) })
		time.Sleep(200 * time.Millisecond)
		l.check(c)
		if _, restores := late.machine.counts(); restores != 1 {
			t.Errorf("it restored %d snapshots, want 1", restores)
		}
	})
}

func TestALeaderWhoseLastEntryWasLostCatchesUpFromASnapshot(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		c.snapshotBytes.Store(1)
		old := c.leader()
		c.net.cutOff.Store(old.name)
		if _, err := old.write("lost"); !errors.Is(err, ErrOutcomeUnknown) {
			t.Fatalf("a write on the leader that is cut off: %v", err)
		}
		c.stop(old)
		c.net.cutOff.Store("")
		for range 10 {
			c.write(c.others(old)[0], "kept")
			synctest.Wait()
		}

		c.start(old)
		if slices.Contains(c.settle(), "lost") {
			t.Error("the entry that was never committed was applied")
		}
		first, err := old.dir.Log.FirstIndex()
		if base := old.dir.Snapshots.Latest().Index; err != nil || first != 0 && first <= base {
			t.Errorf("its log starts at %d, with entries from before the snapshot at %d (%v)", first, base, err)
		}
	})
}

func TestALateCopyOfASnapshotDoesNotTakeANodeBack(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		leader := c.leader()
		c.write(leader, "before")
		if err := leader.node.Raft().Snapshot().Error(); err != nil {
			t.Fatal(err)
		}
		meta, body, err := leader.dir.Snapshots.Open("")
		if err != nil {
			t.Fatal(err)
		}
		defer body.Close()
		c.write(leader, "after")
		c.settle()

		follower := c.others(leader)[0]
		var resp raft.InstallSnapshotResponse
		err = leader.sender.InstallSnapshot(raft.ServerID(follower.Self().ID), "", &raft.InstallSnapshotRequest{
			Term: leader.node.Raft().CurrentTerm(), LastLogIndex: meta.Index, LastLogTerm: meta.Term, Size: meta.Size,
			Configuration: raft.EncodeConfiguration(meta.Configuration), ConfigurationIndex: meta.ConfigurationIndex,
		}, &resp, body)
		if got := follower.machine.read(); err != nil || !resp.Success || len(got) != 2 {
			t.Errorf("the follower has %v, and answered %v, %v", got, resp.Success, err)
		}
	})
}

// The library reads the entries of an append one by one, and on through a change of leader.
func TestADeposedLeaderSendsNoMoreEntriesInItsOldTerm(t *testing.T) {
	withCluster(t, 5, func(t *testing.T, c *cluster) {
		old := c.leader()
		transferee, behind := c.others(old)[0], c.others(old)[1]
		term, last := old.Term(), behind.dir.Log.Last()
		c.net.cutOff.Store(behind.name)
		c.must(c.change(func(r *Reign) error { return r.TransferLeader(t.Context(), transferee.Self().ID) }))
		c.await("the old leader has the new leader's entry", func() bool { return old.dir.Log.Last().Term > term })

		spliced := &raft.AppendEntriesRequest{Term: term, PrevLogEntry: last.Index, PrevLogTerm: last.Term, Entries: []*raft.Log{{}}}
		c.must(old.dir.Log.GetLog(last.Index+1, spliced.Entries[0]))
		if err := old.sender.AppendEntries(raft.ServerID(behind.Self().ID), "", spliced, new(raft.AppendEntriesResponse)); !errors.Is(err, failure.ErrNotLeader) {
			t.Errorf("the append was sent, and ended with: %v", err)
		}
	})
}

func TestLargeEntriesCatchUpInPieces(t *testing.T) {
	withCluster(t, 3, func(_ *testing.T, c *cluster) {
		leader := c.leader()
		late := c.others(leader)[0]
		c.stop(late)
		for range 6 { // more than one frame can hold
			c.write(leader, strings.Repeat("x", 3<<20))
		}
		c.start(late)
		c.settle()
	})
}

func TestCommandsThatLandInALaterTermAreNotApplied(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		leader := c.leader()
		stamp := leader.clock.Estimate()
		stamp.Term--
		out := leader.committer.Commit(&raftpb.Batch{Stamp: stamp, Commands: [][]byte{[]byte("stale")}})
		if got := c.settle(); !errors.Is(out.Err, ErrUnavailable) || len(got) > 0 {
			t.Errorf("applied %v, and answered: %v", got, out.Err)
		}
	})
}

func TestANodeStopsAtWhatItCannotApplyAndNeverSkipsIt(t *testing.T) {
	for want, entry := range map[string]*raftpb.Batch{
		"unknown command":     {Format: apply.BatchFormat, Commands: [][]byte{[]byte("unknown")}},
		"run a newer quorate": {Format: apply.BatchFormat + 1},
	} {
		t.Run(want, func(t *testing.T) {
			withCluster(t, 1, func(t *testing.T, c *cluster) {
				n := c.nodes[0]
				data, err := proto.Marshal(entry)
				if err != nil {
					t.Fatal(err)
				}
				n.node.Raft().Apply(data, 0)
				<-n.Done()
				if _, err := n.write("next"); err == nil || !strings.Contains(n.Err().Error(), want) {
					t.Errorf("it stopped with %q, and answered the next write with %v", n.Err(), err)
				}
			})
		})
	}
}

func TestANodeWithoutALeaderSaysSoInTime(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		alone := c.others(c.leader())[0]
		c.stop(c.others(alone)...)
		within(t, timing.MinClientWait+moment, "a refusal", func() {
			if _, err := alone.write("x"); !errors.Is(err, ErrUnavailable) {
				t.Errorf("a write: %v", err)
			}
		})
		time.Sleep(5 * time.Second)
		within(t, 0, "a refusal long after", func() {
			if _, err := alone.Sync(context.Background()); !errors.Is(err, ErrUnavailable) {
				t.Errorf("a read: %v", err)
			}
		})
	})
}
