package raftstore

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/raftnode"
)

var churnSeeds = flag.Uint64("churn-seeds", 32, "how many seeds of crashes during changes of members to try")

// churn changes the members of a cluster at random, while disks fail and nodes crash. A seed
// does not replay a run, as node ids and Raft's timers are random too: the log has its steps.
type churn struct {
	*cluster
	random *rand.Rand
	// Disks are not slow where snapshots are taken: a write and a trim share a mutex, and
	// a bubble's time stands still while anything waits for one.
	slowDisks bool
}

func TestAMajorityElectsALeaderAndLosesNothingAfterCrashesDuringChangesOfMembers(t *testing.T) {
	for seed := range *churnSeeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			withCluster(t, 1+random.IntN(4), func(t *testing.T, founded *cluster) {
				c := churn{founded, random, seed%2 == 1}
				if !c.slowDisks {
					c.snapshotBytes.Store(1)
				}
				for len(c.nodes) < 5 {
					c.add(fmt.Sprint("n", len(c.nodes)+1))
				}
				var acknowledged []string
				for round := range 12 {
					leader := c.revive()
					for _, command := range acknowledged {
						if !slices.Contains(leader.machine.read(), command) {
							t.Fatalf("%s leads without write %s", leader.name, command)
						}
					}
					if _, err := leader.write(fmt.Sprint(round)); err == nil {
						acknowledged = append(acknowledged, fmt.Sprint(round))
					}
					for range 1 + random.IntN(3) {
						c.doomDisks()
						c.changeOne(leader)
					}
					c.crash(leader)
				}
			})
		})
	}
}

func down(n *node) bool { return n.ctx.Err() != nil }

func (c churn) pick() *node { return c.nodes[c.random.IntN(len(c.nodes))] }

// revive starts a node or none, and more while it must. It returns the leader.
func (c churn) revive() (leader *node) {
	first := true
	c.await("there is a leader", func() bool {
		if n := c.pick(); down(n) && (first || !c.quorate()) {
			c.t.Log("starting", n.name)
			c.stop(n)
			c.start(n)
		}
		first, leader = false, leading(c.nodes)
		return leader != nil
	})
	return leader
}

// quorate reports whether a majority runs of every configuration that a running node holds.
func (c churn) quorate() (anyHeld bool) {
	running := slices.DeleteFunc(slices.Clone(c.nodes), down)
	for _, n := range running {
		voters := n.node.Voters()
		present := slices.DeleteFunc(slices.Clone(running), func(m *node) bool { return !slices.Contains(voters, m.node.ID()) })
		if len(voters) > 0 && len(present) < raftnode.Majority(voters) {
			return false
		}
		anyHeld = anyHeld || len(voters) > 0
	}
	return anyHeld
}

const doomedWrites = 2

func (c churn) doomDisks() {
	for _, n := range c.nodes {
		if c.slowDisks {
			n.drive.fsyncTime.Store(c.random.Int64N(int64(5 * time.Millisecond)))
		}
		if c.random.IntN(5) == 0 {
			n.drive.failAfter(c.random.IntN(doomedWrites))
		}
	}
}

// changeOne removes a voter, or makes one. Any step may be refused, or be cut short.
func (c churn) changeOne(leader *node) {
	switch n := c.pick(); {
	case slices.Contains(leader.node.Voters(), n.node.ID()):
		c.t.Log("removing", n.name, leader.remove(n))
	case !down(n):
		for range 2 { // a learner, then a voter
			if err := leader.advance(n); err != nil {
				c.t.Log("adding", n.name, err)
				return
			}
			c.t.Log("adding", n.name, n.Join(leader.ClusterID(), leader.Members()))
		}
	}
}

// crash stops the nodes whose disks are doomed and, every other time, the leader.
func (c churn) crash(leader *node) {
	for _, n := range c.nodes {
		if n.drive.left.Load() < doomedWrites || n == leader && c.random.IntN(2) == 0 {
			c.t.Logf("stopping %s at %v", n.name, n.dir.Log.Last())
			c.stop(n)
		}
	}
}
