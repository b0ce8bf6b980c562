package raftstore

import (
	"testing"
	"time"
)

// expectRealTime checks that cluster time neither gains on real time nor loses much, over an event.
func expectRealTime(t *testing.T, c *cluster, n *node, event func()) {
	t.Helper()
	began, before := time.Now(), c.write(n, "before")
	event()
	passed := c.write(n, "after").Sub(before)
	if elapsed := time.Since(began); passed > elapsed || passed < elapsed-moment {
		t.Errorf("cluster time moved %v in %v", passed, elapsed)
	}
}

func TestALeaderChangeCarriesTheClockOnWhateverTheWallClocksSay(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		for round := range 6 {
			old := c.leader()
			expectRealTime(t, c, c.others(old)[0], func() {
				for i, n := range c.nodes {
					n.skew.Store(int64(time.Duration((i+round)%3-1) * 24 * time.Hour))
				}
				time.Sleep(10 * time.Second) // no entry records these
				c.stop(old)
			})
			c.start(old)
			c.settle()
		}
	})
}

func TestALeaderThatJustRestartedAsksTheVotersForTheTime(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		for _, witness := range c.nodes {
			expectRealTime(t, c, witness, func() {
				c.settle()
				c.stop(c.others(witness)...)
				time.Sleep(10 * time.Second)
				for _, n := range c.others(witness) {
					n.skew.Store(int64(24 * time.Hour))
				}
				c.start(c.others(witness)...)
			})
			c.settle()
		}
	})
}

func TestAFullOutageCountsButNotAJumpOfTheWallClockAfterIt(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		expectRealTime(t, c, c.nodes[0], func() {
			c.stop(c.nodes...)
			time.Sleep(time.Hour)
			c.net.cutOff.Store("n1")
			c.start(c.nodes[:2]...)
			for _, n := range c.nodes {
				n.skew.Store(int64(24 * time.Hour))
			}
			c.net.cutOff.Store("")
		})
	})
}

func TestAJumpOfTheWallClockDoesNotCountWhileANodeWaitsForItsDiskToStart(t *testing.T) {
	slowDisk := func(c *cluster) { c.inMemory, c.syncTime = true, time.Millisecond }
	withClusterIn(t, 1, slowDisk, func(t *testing.T, c *cluster) {
		n := c.nodes[0]
		expectRealTime(t, c, n, func() {
			c.stop(n)
			time.AfterFunc(c.syncTime/2, func() { n.skew.Store(int64(time.Hour)) })
			c.start(n)
		})
	})
}

func TestClusterTimeNeverGoesBackWithTheWallClock(t *testing.T) {
	withCluster(t, 1, func(t *testing.T, c *cluster) {
		n := c.nodes[0]
		expectRealTime(t, c, n, func() {
			c.stop(n)
			n.skew.Store(int64(-time.Hour))
			c.start(n)
		})
	})
}
