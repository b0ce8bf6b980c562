package raftstore

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/internal/simnet"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// replacement is how long it takes to replace a frozen leader that was in use, on a fast network: the
// time to suspect it, and an election that waits for no timer.
const replacement = timing.MinOverdue + timing.MinQuestion + 9*time.Millisecond

var nearby = slow(100*time.Microsecond, 100*time.Microsecond)

// freeze holds all that some nodes send and receive. To the others they look like stopped processes.
func (c *cluster) freeze(nodes ...*node) (thaw func()) {
	return c.sim.Impose(func(from, to string) simnet.Effect {
		return simnet.Effect{Hold: slices.ContainsFunc(nodes, func(n *node) bool { return n.name == from || n.name == to })}
	})
}

// use starts writers on some nodes, and returns once the leader counts as in use.
func use(l *load, nodes ...*node) {
	l.run(nodes...)
	time.Sleep(2 * timing.Heartbeat)
}

func (c *cluster) expectTerm(want uint64) {
	c.t.Helper()
	c.settle()
	if got := c.leader().Term(); got != want {
		c.t.Errorf("the term is %d, want %d", got, want)
	}
}

func TestAFrozenLeaderInUseIsReplacedAtOnceAndRejoinsQuietly(t *testing.T) {
	for _, size := range []int{3, 5} {
		t.Run(fmt.Sprint(size, " nodes"), func(t *testing.T) {
			withClusterIn(t, size, nearby, func(t *testing.T, c *cluster) {
				var l load
				defer l.stop()
				use(&l, c.nodes...)
				for _, frozenFor := range []time.Duration{timing.MinSilence, 2 * time.Second, 10 * time.Second} {
					old := c.leader()
					term, thaw := old.Term(), c.freeze(old)
					var callers sync.WaitGroup
					for _, n := range c.others(old) { // each call first goes to the frozen leader
						callers.Go(func() { within(t, replacement, "a write through "+n.name, func() { c.write(n, "x") }) })
						callers.Go(func() {
							within(t, replacement, "a read through "+n.name, func() { c.await("it reads", func() bool { return synced(n) }) })
						})
					}
					callers.Wait()
					time.Sleep(frozenFor)
					thaw()
					time.Sleep(3 * timing.Library)
					if now := c.leader().Term(); now != term+1 {
						t.Errorf("a freeze of %v cost %d elections", frozenFor, now-term)
					}
				}
				l.check(c)
			})
		})
	}
}

func TestReadsAlonePutALeaderInUse(t *testing.T) {
	withClusterIn(t, 3, nearby, func(t *testing.T, c *cluster) {
		old := c.leader()
		for range 50 {
			synced(old)
			time.Sleep(10 * time.Millisecond)
		}
		defer c.freeze(old)()
		within(t, replacement, "failover", func() { c.write(c.others(old)[0], "x") })
	})
}

func TestALeaderThatFallsIdleSendsFewHeartbeatsAndIsNotSuspected(t *testing.T) {
	withClusterIn(t, 3, nearby, func(t *testing.T, c *cluster) {
		leader := c.leader()
		term, follower := leader.Term(), c.others(leader)[0]
		var l load
		use(&l, leader)
		l.stop()
		time.Sleep(time.Second)
		heard := map[time.Time]bool{}
		for range 1000 {
			time.Sleep(10 * time.Millisecond)
			heard[follower.timing.LastHeard(leader.Self().ID)] = true
		}
		// The library adds an empty append of its own, once a second at most.
		if most := int(10*time.Second/timing.Heartbeat) + 12; len(heard) > most {
			t.Errorf("a follower heard the leader %d times in 10 s, want at most %d", len(heard), most)
		}
		if got := follower.timing.Overdue("", timing.FrequentHeartbeat); got != timing.MinOverdue {
			t.Errorf("there was a false alarm, and the follower now waits %v", got)
		}
		c.expectTerm(term)
	})
}

func TestALeaderThatPausesAgainAndAgainCostsOneElection(t *testing.T) {
	withClusterIn(t, 3, nearby, func(_ *testing.T, c *cluster) {
		var l load
		use(&l, c.nodes...)
		term := c.leader().Term()
		for range 5 {
			thaw := c.freeze(c.leader())
			time.Sleep(200 * time.Millisecond)
			thaw()
			time.Sleep(2 * time.Second)
		}
		l.check(c)
		c.expectTerm(term + 1)
	})
}

func TestNoElectionComesOfTroubleThatLeavesTheLeaderWorking(t *testing.T) {
	for name, trouble := range map[string]func(c *cluster, leader *node) (end func()){
		"a follower pauses": func(c *cluster, leader *node) func() { return c.freeze(c.others(leader)[0]) },
		"all nodes pause":   func(c *cluster, _ *node) func() { return c.freeze(c.nodes...) },
		"all disks stall": func(c *cluster, _ *node) func() {
			for _, n := range c.nodes {
				n.drive.freeze()
			}
			return func() {
				for _, n := range c.nodes {
					n.drive.thaw()
				}
			}
		},
		"a large write fills a narrow link": func(c *cluster, leader *node) func() {
			go leader.write(strings.Repeat("x", 400_000)) //nolint:errcheck // only its bytes matter
			return c.sim.Impose(func(string, string) simnet.Effect { return simnet.Effect{BytesPerSecond: 1 << 20} })
		},
	} {
		t.Run(name, func(t *testing.T) {
			withClusterIn(t, 3, nearby, func(t *testing.T, c *cluster) {
				leader := c.leader()
				term := leader.Term()
				var l load
				use(&l, c.nodes...)
				end := trouble(c, leader)
				time.Sleep(500 * time.Millisecond)
				end()
				time.Sleep(time.Second)
				if failed := l.check(c); failed > 0 {
					t.Errorf("%d writes failed", failed)
				}
				c.expectTerm(term)
			})
		})
	}
}
