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

	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// blink is well below every timeout, so only a path that waits for none fits in it.
const blink = 150 * time.Millisecond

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

func TestAFullQueueRefusesAtOnceAndAppliesNothing(t *testing.T) {
	withCluster(t, 1, func(t *testing.T, c *cluster) {
		n := c.nodes[0]
		n.drive.freeze()
		var writers sync.WaitGroup
		for range 1 + maxQueuedBatches {
			writers.Go(func() { c.write(n, strings.Repeat("x", maxBatchBytes/2+1)) })
			synctest.Wait()
		}
		if _, err := n.write(strings.Repeat("y", maxBatchBytes/2+1)); !errors.Is(err, ErrOverloaded) {
			t.Errorf("a write past the bound: %v", err)
		}
		c.snapshotBytes.Store(1 << 40)
		n.drive.thaw()
		writers.Wait()
		if got := len(n.machine.read()); got != 1+maxQueuedBatches {
			t.Errorf("%d commands were applied, want %d", got, 1+maxQueuedBatches)
		}
	})
}

func TestWaitingReadsShareARoundButNotOneUnderWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, proceed, rounds := newBarrier(), make(chan struct{}), uint64(0)
		go b.run(t.Context(), func() (*raftpb.ReadIndex, error) {
			rounds++
			<-proceed
			return &raftpb.ReadIndex{Index: rounds}, nil
		})
		got := make([]uint64, 4)
		for i := range got {
			go func() {
				point, _ := b.pass(t.Context())
				got[i] = point.GetIndex()
			}()
			synctest.Wait()
		}
		close(proceed)
		synctest.Wait()
		if want := []uint64{1, 2, 2, 2}; !slices.Equal(got, want) {
			t.Errorf("the reads passed in rounds %v, want %v", got, want)
		}
	})
}

func TestADeposedLeaderThatDoesNotKnowItPassesNoRead(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		old := c.leader()
		c.net.cutOff.store(old.name)
		c.write(c.leader(c.others(old)...), "new")
		if lead, _ := old.Leadership(); !lead.Leading {
			t.Fatal("the old leader has stepped down already, so this shows nothing")
		}
		if _, err := old.Sync(t.Context()); !errors.Is(err, ErrUnavailable) {
			t.Errorf("Sync on the old leader: %v", err)
		}
	})
}

func TestAWriteWaitsForOneFlushAndASpareFollowerStandsInForOneThatStalls(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		const flush = time.Millisecond
		leader := c.leader()
		for _, n := range c.nodes {
			n.drive.flushTime.Store(int64(flush))
		}
		c.write(leader, "settles who is spare")
		for range 50 {
			within(t, flush, "a write", func() { c.write(leader, "x") })
		}
		for _, n := range c.others(leader) {
			n.drive.freeze()
			within(t, 2*(spareDelay+2*flush), "a write without "+n.name, func() { c.write(leader, "y") })
			within(t, 2*(spareDelay+2*flush), "the next", func() { c.write(leader, "y") })
			within(t, flush, "a later one", func() { c.write(leader, "y") })
			n.drive.thaw()
			c.settle()
		}
	})
}

func TestASpareFollowerIsNotHeldBackFromARead(t *testing.T) {
	reads := map[string]func(ctx context.Context, n *node, index uint64) error{
		"linearizable": func(ctx context.Context, n *node, _ uint64) error { _, err := n.Sync(ctx); return err },
		"of a session": func(ctx context.Context, n *node, index uint64) error { return n.AwaitApplied(ctx, index) },
	}
	for name, read := range reads {
		t.Run(name, func(t *testing.T) {
			withCluster(t, 3, func(t *testing.T, c *cluster) {
				leader := c.leader()
				// The reads that formed the cluster have left a watch on each follower, the
				// leader's note of it, and a rung bell. Each write uses up one of them.
				for range 3 {
					c.write(leader, "settles who is spare")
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
					t.Errorf("%d followers were held back, want 1", behind)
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
		time.Sleep(spareDelay + 2*noticeDelay)
		for _, n := range c.nodes {
			if len(n.machine.read()) != 1 {
				t.Errorf("%s has not applied the write", n.name)
			}
		}

		last := leader.group.raft().LastIndex()
		time.Sleep(time.Minute)
		if now := leader.group.raft().LastIndex(); now != last {
			t.Errorf("an idle minute added %d entries", now-last)
		}
	})
}

func TestACrashedLeaderIsReplacedInABlink(t *testing.T) {
	for _, size := range []int{3, 5} {
		t.Run(fmt.Sprint(size, " nodes"), func(t *testing.T) {
			withCluster(t, size, func(t *testing.T, c *cluster) {
				for range 5 {
					old := c.leader()
					within(t, blink, "failover", func() {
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
		c.net.cutOff.store(old.name)
		within(t, leaderSilence+blink, "failover", func() { c.write(c.others(old)[0], "x") })
	})
}

func TestAFollowerThatWasCutOffDoesNotDisturbTheLeader(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		leader := c.leader()
		term := leader.group.raft().CurrentTerm()
		c.net.cutOff.store(c.others(leader)[0].name)
		time.Sleep(20 * time.Second)
		c.net.cutOff.store("")
		c.settle()
		if now := c.leader().group.raft().CurrentTerm(); now != term {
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
		within(t, blink, "a write that needs the returned follower", func() { c.write(leader, "y") })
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
		c.net.cutOff.store(old.name)
		if _, err := old.write("lost"); !errors.Is(err, ErrOutcomeUnknown) {
			t.Fatalf("a write on the leader that is cut off: %v", err)
		}
		c.stop(old)
		c.net.cutOff.store("")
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
		if err := leader.group.raft().Snapshot().Error(); err != nil {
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
		err = leader.transport.InstallSnapshot(raft.ServerID(follower.Self().ID), "", &raft.InstallSnapshotRequest{
			Term: leader.group.raft().CurrentTerm(), LastLogIndex: meta.Index, LastLogTerm: meta.Term, Size: meta.Size,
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
		heir, behind := c.others(old)[0], c.others(old)[1]
		term, last := old.Term(), behind.dir.Log.Last()
		c.net.cutOff.store(behind.name)
		c.must(c.change(func(r *Reign) error { return r.TransferLeader(t.Context(), heir.Self().ID) }))
		c.await("the old leader has its heir's entry", func() bool { return old.dir.Log.Last().Term > term })

		spliced := &raft.AppendEntriesRequest{Term: term, PrevLogEntry: last.Index, PrevLogTerm: last.Term, Entries: []*raft.Log{{}}}
		c.must(old.dir.Log.GetLog(last.Index+1, spliced.Entries[0]))
		if err := old.transport.AppendEntries(raft.ServerID(behind.Self().ID), "", spliced, new(raft.AppendEntriesResponse)); !errors.Is(err, errNotLeader) {
			t.Errorf("the append was sent, and ended with: %v", err)
		}
	})
}

func TestAnAppendCommitsOnlyWhatItVerifiedAndSkipsWhatTheSnapshotCovers(t *testing.T) {
	sent := &raftpb.Append{Term: 3, PreviousIndex: 10, PreviousTerm: 2, Commit: 99, Entries: []*raftpb.LogEntry{{Term: 3}, {Term: 3}}}
	for _, want := range []struct{ base, previous, entries uint64 }{{9, 10, 2}, {10, 0, 2}, {11, 0, 1}, {50, 0, 0}} {
		req := appendRequest("leader", sent, want.base)
		if req.LeaderCommitIndex != 12 || req.PrevLogEntry != want.previous || uint64(len(req.Entries)) != want.entries {
			t.Errorf("with a snapshot at %d: commit %d, previous %d, %d entries", want.base, req.LeaderCommitIndex, req.PrevLogEntry, len(req.Entries))
		}
	}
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
		stamp := leader.clock.estimate()
		stamp.Term--
		out := leader.commit(&raftpb.Batch{Stamp: stamp, Commands: [][]byte{[]byte("stale")}})
		if got := c.settle(); !errors.Is(out.err, ErrUnavailable) || len(got) > 0 {
			t.Errorf("applied %v, and answered: %v", got, out.err)
		}
	})
}

func TestANodeStopsAtWhatItCannotApplyAndNeverSkipsIt(t *testing.T) {
	for want, entry := range map[string]*raftpb.Batch{
		"unknown command":     {Format: batchFormat, Commands: [][]byte{[]byte("unknown")}},
		"run a newer quorate": {Format: batchFormat + 1},
	} {
		t.Run(want, func(t *testing.T) {
			withCluster(t, 1, func(t *testing.T, c *cluster) {
				n := c.nodes[0]
				data, err := proto.Marshal(entry)
				if err != nil {
					t.Fatal(err)
				}
				n.group.raft().Apply(data, 0)
				<-n.Done()
				if _, err := n.write("next"); err == nil || !strings.Contains(n.Err().Error(), want) {
					t.Errorf("it stopped with %q, and answered the next write with %v", n.Err(), err)
				}
			})
		})
	}
}

func TestANodeWithoutALeaderSaysSoWithinItsPatience(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		alone := c.others(c.leader())[0]
		c.stop(c.others(alone)...)
		within(t, patience+blink, "a refusal", func() {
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
