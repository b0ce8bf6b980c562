package raftstore

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/storage"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

func TestALeaderWithAFrozenDiskIsReplacedAsSoonAsItFallsSilent(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		old := c.leader()
		var l load
		l.run(c.nodes...)
		old.drive.freeze()
		within(t, timing.MinStall+timing.MinSilence+moment, "failover", func() { c.write(c.leader(c.others(old)...), "x") })
		within(t, timing.MinClientWait+moment, "a refusal by the frozen node", func() {
			if _, err := old.write("y"); !errors.Is(err, ErrUnavailable) {
				t.Errorf("a write through the frozen node: %v", err)
			}
		})
		old.drive.thaw()
		l.check(c)
	})
}

// stall freezes the nodes' disks for longer than a leader may be silent, but not for so long
// that its lease runs out. It begins just before a heartbeat, so that the leader's last
// word to a frozen follower comes at once.
func stall(c *cluster, nodes ...*node) {
	leader := c.leader()
	time.Sleep(2*timing.Heartbeat - time.Since(leader.opened)%timing.Heartbeat - time.Millisecond)
	c.write(leader, "what renews the lease")
	for _, n := range nodes {
		n.drive.freeze()
		time.AfterFunc(timing.MinSilence+moment, n.drive.thaw)
	}
}

func TestFollowersWhoseOwnDisksStallDoNotDeposeTheLeader(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		leader := c.leader()
		term := leader.Term()
		c.net.writeTime.Store(int64(time.Microsecond))
		stall(c, c.others(leader)...)
		if _, err := leader.write("x"); err != nil {
			t.Error(err)
		}
		c.settle()
		if now := c.leader().Term(); now != term {
			t.Errorf("the term went from %d to %d", term, now)
		}
	})
}

func TestALoneNodeResumesWhenItsDiskThaws(t *testing.T) {
	withCluster(t, 1, func(t *testing.T, c *cluster) {
		n := c.nodes[0]
		n.drive.freeze()
		if _, err := n.write("in doubt"); !errors.Is(err, ErrOutcomeUnknown) {
			t.Errorf("a write that met the frozen disk: %v", err)
		}
		n.drive.thaw()
		c.write(n, "next")
	})
}

func TestDroppingUnsyncedWritesOnEveryNodeLosesNothingAcknowledged(t *testing.T) {
	withCluster(t, 3, func(_ *testing.T, c *cluster) {
		var l load
		for round := range 12 {
			// Uneven disks, and a different moment each time, so the logs end unevenly.
			for i, n := range c.nodes {
				n.drive.fsyncTime.Store(int64(time.Duration(1+(i+round)%3*2) * time.Millisecond))
			}
			l.run(c.nodes...)
			time.Sleep(time.Duration(60+round*7) * time.Millisecond)
			for _, n := range c.nodes {
				n.drive.failAfter(0)
			}
			c.stop(c.nodes...)
			l.stop()
			c.start(c.nodes...)
		}
		l.check(c)
	})
}

// The writes that fail include terms, votes, appends and trims.
func TestANodeWhoseNthWriteFailsStopsAndRestartsWithEveryAcknowledgedWrite(t *testing.T) {
	for nth := range 8 {
		t.Run(fmt.Sprint(nth), func(t *testing.T) {
			withCluster(t, 3, func(t *testing.T, c *cluster) {
				c.snapshotBytes.Store(1)
				old := c.leader()
				var l load
				l.run(c.nodes...)
				time.Sleep(20 * time.Millisecond)
				synctest.Wait()
				survivors := c.others(old)
				for _, n := range survivors {
					n.drive.failAfter(nth)
				}
				c.stop(old)
				c.await("a node stops", func() bool {
					return slices.ContainsFunc(survivors, func(n *node) bool { return n.Err() != nil })
				})
				for _, n := range survivors {
					if err := n.Err(); err != nil && !strings.Contains(err.Error(), errNoSpace.Error()) {
						t.Errorf("%s stopped without naming the cause: %v", n.name, err)
					}
				}
				c.stop(survivors...)
				l.stop()
				c.start(c.nodes...)
				l.check(c)
			})
		})
	}
}

// flip changes one byte in every copy of text in a file.
func flip(t *testing.T, path, text string) {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil || !bytes.Contains(data, []byte(text)) {
		t.Fatalf("%q is not in %s (%v)", text, path, err)
	}
	if err := os.WriteFile(path, bytes.ReplaceAll(data, []byte(text), []byte("X"+text[1:])), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestAFlippedByteIsNamedAndNeverServed(t *testing.T) {
	for _, damage := range []struct{ file, text, named string }{
		{"raft.db", "in the log", "log entry"},
		{"snapshots/latest.snap", "in the snapshot", "the snapshot"},
	} {
		t.Run(damage.named, func(t *testing.T) {
			withCluster(t, 1, func(t *testing.T, c *cluster) {
				n := c.nodes[0]
				c.write(n, "in the snapshot")
				if err := n.node.Raft().Snapshot().Error(); err != nil {
					t.Fatal(err)
				}
				c.write(n, "in the log")
				c.write(n, "last")
				c.stop(n)
				flip(t, filepath.Join(n.path, damage.file), damage.text)
				if err := c.open(n); !errors.Is(err, storage.ErrDamaged) || !strings.Contains(err.Error(), damage.named) {
					t.Errorf("opening the directory: %v", err)
				}
			})
		})
	}
}

func TestADamagedSnapshotIsNotSpreadButWrittenAgain(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		leader := c.leader()
		late := c.others(leader)[0]
		c.stop(late)
		time.Sleep(2 * timing.Library)
		c.snapshotBytes.Store(1)
		for range 6 {
			c.write(leader, "the truth")
			synctest.Wait()
		}
		flip(t, filepath.Join(leader.path, "snapshots/latest.snap"), "the truth")
		c.start(late)
		if got := c.settle(); len(got) != 6 {
			t.Errorf("the cluster has %v", got)
		}
	})
}

func TestARestartedNodeWithoutAQuorumStillHasWhatItKnewToBeCommitted(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		n := c.nodes[0]
		for _, command := range []string{"a", "b", "c"} {
			c.write(n, command)
		}
		c.settle()
		c.stop(c.nodes...)
		c.start(n)
		if got := n.machine.read(); !slices.Equal(got, []string{"a", "b"}) || n.Synced(time.Hour) {
			t.Errorf("it has %v; synced: %v", got, n.Synced(time.Hour))
		}
		c.start(c.others(n)...)
		if got := c.settle(); len(got) != 3 {
			t.Errorf("with a quorum it has %v", got)
		}
	})
}
