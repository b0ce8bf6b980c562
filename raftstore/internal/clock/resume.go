package clock

import (
	"context"
	"iter"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftnode"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// Node is this node as Raft knows it.
type Node interface {
	Voters() []string
	Leads(term uint64) bool
}

// Peers asks other nodes for their reports.
type Peers interface {
	Poll(ctx context.Context, ids []string) iter.Seq[peer.Answer]
}

// Resume sets the clock for a term that this node has won, and reports whether it could. It waits
// for the voters' estimates until ctx ends. Meanwhile, which saves a round trip, it calls catchUp.
// That must apply all entries of earlier terms, and return the last stamp and whether it succeeded.
func (c *Clock) Resume(ctx context.Context, term uint64, node Node, peers Peers, catchUp func() (*raftpb.Stamp, bool)) bool {
	var asking sync.WaitGroup
	defer asking.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	voters := node.Voters()
	theirs := make(chan *Clock, len(voters)) // each runs on from when its answer came
	asking.Go(func() {
		defer close(theirs)
		for a := range peers.Poll(ctx, voters) {
			if estimate := a.Report.GetClock(); a.Err == nil {
				theirs <- &Clock{wall: c.wall, term: estimate.GetTerm(), reading: estimate.GetTimeUs(), readAt: time.Now()}
			}
		}
	})
	last, ok := catchUp()
	if !ok {
		return false
	}

	var estimates []*raftpb.Stamp
	heard, usable, quorum := 0, false, raftnode.Majority(voters)
	for next, more := c, true; more; next, more = <-theirs {
		heard++
		if estimate := next.Estimate(); estimate != nil {
			usable, estimates = usable || canContinue(estimate, last), append(estimates, estimate)
		}
		if usable && heard >= quorum {
			break
		}
	}
	// Unless a majority has answered, some voter may have seen a gap that looks unseen.
	if !usable && heard < quorum || !node.Leads(term) {
		return false
	}
	c.set(term, last, estimates)
	return true
}

// set starts the clock of a term from the last stamp in the log and the voters' estimates.
func (c *Clock) set(term uint64, last *raftpb.Stamp, estimates []*raftpb.Stamp) {
	reading := last.GetTimeUs()
	if len(estimates) == 0 {
		reading = c.acrossGap(last)
	}
	for _, estimate := range estimates {
		if canContinue(estimate, last) {
			reading = max(reading, estimate.TimeUs)
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if term > c.term {
		c.term, c.reading, c.readAt, c.own = term, reading, time.Now(), true
	}
}

// canContinue reports whether an estimate is safe to continue from. One from a term
// before the last stamp's is not: the clock may have lost time since, and to win
// that back would cut short every countdown begun in between.
func canContinue(estimate, last *raftpb.Stamp) bool { return estimate.Term >= last.GetTerm() }
