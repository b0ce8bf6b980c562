package raftstore

import (
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/storage"
)

var errTooEarly = errors.New("not at this feature level")

// verdict is what a test has AllowSegments say.
type verdict struct{ settled, allowed atomic.Bool }

func (v *verdict) allow(unapplied [][]byte) (bool, error) {
	if v.allowed.Load() || slices.ContainsFunc(unapplied, func(command []byte) bool { return string(command) == "raise" }) {
		return true, nil
	}
	return v.settled.Load(), errTooEarly
}

func withVerdict(t *testing.T, test func(*testing.T, *cluster, *verdict)) {
	v := new(verdict)
	withClusterIn(t, 3, func(c *cluster) { c.inMemory, c.syncTime, c.allowSegments = true, time.Millisecond, v.allow },
		func(t *testing.T, c *cluster) { test(t, c, v) })
}

// expectLogStore lets the nodes come to rest, and requires that all have their log in one store.
func (c *cluster) expectLogStore(want storage.LogStore, wantProvisional bool) {
	c.t.Helper()
	time.Sleep(3 * logStoreRetryPause)
	for _, n := range c.nodes {
		if got, provisional := n.dir.Manifest.LogStore(); got != want || provisional != wantProvisional {
			c.t.Errorf("%s has its log in %s; provisional: %v", n.name, got, provisional)
		}
	}
}

func TestNewNodesTakeTheSegmentLogUnderLoadOnceTheyMayEvenAfterARestart(t *testing.T) {
	withVerdict(t, func(t *testing.T, c *cluster, v *verdict) {
		c.stop(c.nodes...)
		c.start(c.nodes...)
		term := c.leader().Term()
		var l load
		l.run(c.nodes...)
		c.expectLogStore(storage.Bolt, true)
		v.allowed.Store(true)
		c.expectLogStore(storage.Segment, false)
		if failed := l.check(c); failed > 0 || c.leader().Term() != term {
			t.Errorf("%d writes failed, and the term went from %d to %d", failed, term, c.leader().Term())
		}
	})
}

func TestAMemberKeepsItsStoreUnlessItAsksForTheOther(t *testing.T) {
	withVerdict(t, func(t *testing.T, c *cluster, v *verdict) {
		restartWith := func(store LogStore, want storage.LogStore) {
			t.Helper()
			c.stop(c.nodes...)
			c.logStore = store
			c.start(c.nodes...)
			c.write(c.leader(), "after a restart")
			c.expectLogStore(want, false)
		}
		v.settled.Store(true)
		c.write(c.leader(), "first")
		c.expectLogStore(storage.Bolt, false)
		v.allowed.Store(true)
		restartWith("", storage.Bolt)
		restartWith(LogStoreSegment, storage.Segment)
		restartWith("", storage.Segment)
		restartWith(LogStoreBolt, storage.Bolt)
		if got := c.settle(); len(got) != 5 {
			t.Errorf("the cluster has %v", got)
		}
	})
}

func TestTheSegmentLogIsRefusedUntilWhatAllowsItIsLogged(t *testing.T) {
	withVerdict(t, func(t *testing.T, c *cluster, v *verdict) {
		v.settled.Store(true)
		c.write(c.leader(), "first")
		c.expectLogStore(storage.Bolt, false)
		n := c.others(c.leader())[0]
		c.stop(n)
		for store, want := range map[LogStore]error{LogStoreSegment: errTooEarly, "wal": nil} {
			c.logStore = store
			if err := c.open(n); err == nil || want != nil && !errors.Is(err, want) {
				t.Fatalf("asking for %s: %v", store, err)
			}
		}
		c.logStore = ""
		c.start(n)
		c.write(c.leader(), "raise")
		c.settle()
		c.stop(c.nodes...)
		c.logStore = LogStoreSegment
		c.start(c.nodes...)
		c.expectLogStore(storage.Segment, false)
	})
}
