package raftstore

import (
	"bytes"
	"encoding/binary"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/storage"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

var damageSeeds = flag.Int("damage-seeds", 60, "how many kinds of damage to try in a cluster")

var pageBytes = os.Getpagesize()

// alter changes one of a stopped node's files. It is given no more of raft.db than is in use.
func (c *cluster) alter(n *node, name string, change func([]byte) []byte) {
	c.t.Helper()
	path := filepath.Join(n.path, name)
	data, err := os.ReadFile(path)
	c.must(err)
	if name == "raft.db" {
		data = data[:int(binary.NativeEndian.Uint64(newerMeta(data)[56:]))*pageBytes]
	}
	c.must(os.WriteFile(path, change(data), 0o600))
}

// newerMeta returns the one of the first two pages of raft.db that was written last.
func newerMeta(db []byte) []byte {
	if tx := func(page int) uint64 { return binary.NativeEndian.Uint64(db[page*pageBytes+64:]) }; tx(1) > tx(0) {
		return db[pageBytes : 2*pageBytes]
	}
	return db[:pageBytes]
}

// cutPower takes from a stopped node what it never synced.
func (c *cluster) cutPower(n *node) { c.must(os.RemoveAll(filepath.Join(n.path, "watermark"))) }

// loseLastWrite makes a stopped node's last write look torn.
func (c *cluster) loseLastWrite(n *node) {
	c.cutPower(n)
	c.alter(n, "raft.db", func(db []byte) []byte {
		clear(newerMeta(db))
		return db
	})
}

// writeOnTwo stops a cluster of three, after a write that only the leader and one follower have.
func (c *cluster) writeOnTwo() (leader, witness, stale *node) {
	leader = c.leader()
	witness, stale = c.others(leader)[0], c.others(leader)[1]
	c.write(leader, "old")
	c.settle()
	c.stop(stale)
	c.write(leader, "new")
	c.stop(leader, witness)
	return leader, witness, stale
}

func (c *cluster) expectKept(command string) {
	c.t.Helper()
	c.write(c.leader(), "next")
	if got := c.settle(); !slices.Contains(got, command) {
		c.t.Errorf("%q is lost; the cluster has %d commands", command, len(got))
	}
}

func (c *cluster) awaitVotes() {
	c.t.Helper()
	c.await("every node votes again", func() bool {
		return !slices.ContainsFunc(c.nodes, func(n *node) bool { return n.report().Abstaining })
	})
}

func TestAFlippedBitInTheNewerMetaPageLosesNoWrite(t *testing.T) {
	withCluster(t, 3, func(_ *testing.T, c *cluster) {
		leader, witness, stale := c.writeOnTwo()
		c.alter(witness, "raft.db", func(db []byte) []byte {
			newerMeta(db)[33] ^= 1
			return db
		})
		c.start(witness, stale)
		c.leader(witness, stale)
		c.start(leader)
		c.expectKept("new")
	})
}

func TestANodeThatMayHaveLostAWriteElectsNobodyWhileAVoterIsAway(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		leader, witness, stale := c.writeOnTwo()
		c.loseLastWrite(witness)
		c.start(stale)
		for range 2 { // a restart does not end the doubt
			c.start(witness)
			time.Sleep(20 * time.Second)
			statuses, err := stale.Status(t.Context())
			c.must(err)
			for _, s := range statuses {
				if s.Leader || s.Abstaining != (s.Name == witness.name) {
					t.Fatalf("the status has %+v", s)
				}
			}
			c.stop(witness)
		}
		c.start(witness, leader)
		c.expectKept("new")

		c.awaitVotes()
		last := c.leader()
		c.stop(last)
		c.leader(c.others(last)...)
	})
}

func TestALeaderSendsAgainWhatAFollowerAcknowledgedAndLost(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		leader := c.leader()
		term, follower := leader.Term(), c.others(leader)[0]
		c.stop(c.others(leader)[1])
		c.write(leader, "new")
		c.stop(follower)
		c.loseLastWrite(follower)
		c.start(follower)
		c.await("it votes again", func() bool { return !follower.report().Abstaining })
		if got := follower.machine.read(); !slices.Equal(got, []string{"new"}) || leader.Term() != term {
			t.Errorf("it has %v, and the term went from %d to %d", got, term, leader.Term())
		}
	})
}

// The leader counts the follower's answer once its own fsync ends, whatever became of the follower.
func TestAFollowerAbstainsUntilItHasWhatTheLeaderIsStillSyncing(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		leader := c.leader()
		follower := c.others(leader)[0]
		c.stop(c.others(leader)[1])
		c.write(leader, "old")
		time.Sleep(timing.Library)
		leader.drive.freeze()
		written := make(chan error, 1)
		go func() {
			_, err := leader.write("new")
			written <- err
		}()
		c.await("the follower has it", func() bool { return follower.report().LastIndex > leader.report().LastIndex })
		c.stop(follower)
		c.loseLastWrite(follower)
		c.start(follower)
		if time.Sleep(2 * timing.Heartbeat); !follower.report().Abstaining {
			t.Error("it votes, without an entry that it has acknowledged")
		}
		leader.drive.thaw()
		c.must(<-written)
		c.await("it votes again", func() bool { return !follower.report().Abstaining })
		if got := follower.machine.read(); !slices.Contains(got, "new") {
			t.Errorf("it has %v", got)
		}
	})
}

func TestAClusterStartsWhenAPowerCutToreAWriteOnEveryNode(t *testing.T) {
	for _, size := range []int{1, 3, 5} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			withCluster(t, size, func(_ *testing.T, c *cluster) {
				c.write(c.leader(), "acknowledged")
				c.write(c.leader(), "torn")
				c.settle()
				c.stop(c.nodes...)
				for _, n := range c.nodes {
					c.loseLastWrite(n)
				}
				c.start(c.nodes...)
				c.expectKept("acknowledged")
				c.awaitVotes()
			})
		})
	}
}

func TestPowerCutsOnEveryNodeAtAnyMomentLoseNothingAcknowledged(t *testing.T) {
	for name, stores := range map[string][]LogStore{"bolt": {LogStoreBolt}, "segment": {LogStoreSegment}, "moving": {LogStoreBolt, LogStoreSegment}} {
		t.Run(name, func(t *testing.T) { cutPowerOften(t, stores) })
	}
}

// cutPowerOften has the nodes take the stores in turn.
func cutPowerOften(t *testing.T, stores []LogStore) {
	withClusterIn(t, 3, func(c *cluster) { c.inMemory, c.logStore = true, stores[0] }, func(_ *testing.T, c *cluster) {
		c.snapshotBytes.Store(2000)
		var l load
		for round := range 60 {
			c.logStore = stores[round%len(stores)]
			for i, n := range c.nodes {
				n.disk.SetSyncTime(time.Duration(1+(i+round)%3) * time.Millisecond)
			}
			c.leader()
			l.run(c.nodes...)
			time.Sleep(time.Duration(30_000+round*1_337) * time.Microsecond)
			for _, n := range c.nodes {
				n.disk.CutPower()
			}
			c.stop(c.nodes...)
			l.stop()
			c.start(c.nodes...)
		}
		l.check(c)
	})
}

func TestANodeWhoseAppendWasTornVotesForOneThatHasTheEntry(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		leader := c.leader()
		torn := c.others(leader)[0]
		c.stop(c.others(leader)[1])
		c.write(leader, "old")
		before, err := os.ReadFile(filepath.Join(torn.path, "raft.db"))
		c.must(err)
		c.write(leader, "new")
		c.stop(leader, torn)
		c.cutPower(torn)
		c.alter(torn, "raft.db", func(db []byte) []byte {
			copy(db, before[:2*pageBytes])
			return db
		})
		if c.start(torn); !torn.report().Abstaining {
			t.Error("it has no doubt")
		}
		c.start(leader)
		c.write(c.leader(leader, torn), "without the third")
	})
}

// damageAtRandom flips a bit in a file, zeroes a page of it, cuts it short or deletes it.
func (c *cluster) damageAtRandom(n *node, random *rand.Rand) {
	name := []string{"raft.db", "raft.db", "raft.db", "raft.db", "raft.db", "manifest.json", "snapshots/latest.snap", "watermark"}[random.IntN(8)]
	kind := random.IntN(10)
	if segments, _ := filepath.Glob(filepath.Join(n.path, "segments", "*")); name == "raft.db" && len(segments) > 0 && random.IntN(5) > 0 {
		name = filepath.Join("segments", filepath.Base(segments[random.IntN(len(segments))]))
	}
	c.alter(n, name, func(data []byte) []byte {
		page := random.IntN(1+(len(data)-1)/pageBytes) * pageBytes
		if random.IntN(3) == 0 { // the meta pages
			page = min(random.IntN(2)*pageBytes, page)
		}
		c.t.Logf("damage of kind %d to %s, in the page at %d", kind, name, page)
		switch rest := data[page:]; {
		case kind < 5:
			rest[random.IntN(min(len(rest), 100))] ^= 1 << random.IntN(8)
		case kind < 8:
			clear(rest[:min(len(rest), pageBytes)])
		default:
			return data[:page+random.IntN(min(len(rest), pageBytes))]
		}
		return data
	})
	if kind == 9 {
		c.must(os.Remove(filepath.Join(n.path, name)))
	}
}

func TestNoDamageToOneNodeLosesAWriteThatOnlyItAndAnAbsentLeaderHave(t *testing.T) {
	for seed := range uint64(*damageSeeds) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			store := []LogStore{LogStoreBolt, LogStoreSegment}[seed%2]
			withClusterIn(t, 3, func(c *cluster) { c.logStore = store }, func(t *testing.T, c *cluster) {
				random := rand.New(rand.NewPCG(seed, 0))
				for i := range 12 {
					c.write(c.nodes[0], string(bytes.Repeat([]byte{'a' + byte(i)}, 600)))
					if i == 2 {
						c.settle()
						for _, n := range c.nodes {
							c.must(n.node.Raft().Snapshot().Error())
						}
					}
				}
				leader, witness, stale := c.writeOnTwo()
				if c.damageAtRandom(witness, random); random.IntN(2) == 0 {
					c.cutPower(witness)
				}
				c.start(stale)
				if err := c.open(witness); errors.Is(err, storage.ErrDamaged) && strings.Contains(err.Error(), "quorate cluster add") {
					c.nodes = c.others(witness)
				} else if err != nil {
					t.Fatal(err)
				}
				time.Sleep(5 * time.Second) // for the two to elect, if they will
				c.start(leader)
				c.expectKept("new")
				c.awaitVotes()
			})
		})
	}
}
