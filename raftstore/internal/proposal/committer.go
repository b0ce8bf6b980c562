package proposal

import (
	"context"
	"time"

	"github.com/hashicorp/raft"
	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/internal/fair"
	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/apply"
	"github.com/quorate-kv/quorate/raftstore/internal/clock"
	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/raftnode"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// Followers is the leader's replication.
type Followers interface {
	// RequireDurableQuorum fails if no write can reach a majority of the disks.
	RequireDurableQuorum(term uint64) error
	// AnnounceCommit tells the followers that the commit index has moved.
	AnnounceCommit()
	// Lagged reports whether a follower has been behind with applying the log since it was last called.
	Lagged() bool
}

// Meter is told of each entry of commands.
type Meter interface{ Proposed(commands, bytes int) }

// Committer appends a leader's entries to the log, and waits until they are applied. It has no
// state of its own.
type Committer struct {
	Node      *raftnode.Node
	Applied   *apply.State
	Clock     *clock.Clock
	Timing    *timing.Timing
	Followers Followers
	Meter     Meter
}

// Run commits the batches of a term's queue, one entry at a time, until ctx ends.
func (c *Committer) Run(ctx context.Context, term uint64, queue *Queue) {
	for b := queue.take(ctx, c.batchCost()); b != nil; b = queue.take(ctx, c.batchCost()) {
		c.Meter.Proposed(len(b.commands), b.bytes)
		began := time.Now()
		b.finish(c.commitCommands(term, b.commands))
		c.waitForFollowers(ctx, b, time.Since(began))
	}
}

// waitForFollowers slows a bulk load while a follower cannot apply it as fast, since reads there wait
// for that. The pause is bounded, so no follower can stop the log, and light entries have none.
func (c *Committer) waitForFollowers(ctx context.Context, last *batch, took time.Duration) {
	const (
		heavyCost = 512
		maxPause  = 100 * time.Millisecond
	)
	if c.Followers.Lagged() && last.cost+fair.CostOfBytes(last.bytes) >= heavyCost {
		notify.Sleep(ctx, min(2*took, maxPause), nil)
	}
}

// batchCost returns the cost at which an entry is full. Everybody waits while one is applied, so that
// must be quick. On a slow disk or a long link they wait anyway, and small entries would only cost throughput.
func (c *Committer) batchCost() int {
	const (
		minCost      = 4096
		perOperation = 4 * time.Microsecond // roughly, to apply one
	)
	roundTrip, write := c.Timing.Slowest()
	return minCost + int((roundTrip+write)/perOperation)
}

func (c *Committer) commitCommands(term uint64, commands [][]byte) apply.Outcome {
	stamp := c.Clock.Leading(term)
	if stamp == nil {
		return apply.Outcome{Err: failure.ErrNotLeader}
	}
	if err := c.Followers.RequireDurableQuorum(term); err != nil {
		return apply.Outcome{Err: err}
	}
	stamp.WallUs = c.Clock.Wall()
	return c.Commit(&raftpb.Batch{Stamp: stamp, Commands: commands})
}

// Commit takes one entry through Raft and the state machine.
func (c *Committer) Commit(entry *raftpb.Batch) apply.Outcome {
	entry.Format, entry.Committed = apply.BatchFormat, c.Applied.Index()
	data, err := proto.Marshal(entry)
	if err != nil {
		return apply.Outcome{Err: failure.Unavailable(err.Error())}
	}
	future := c.Node.Raft().Apply(data, c.Timing.ClientWait())
	if err := failure.OfFuture(future.Error()); err != nil {
		return apply.Outcome{Err: err}
	}
	c.Followers.AnnounceCommit()
	return future.Response().(apply.Outcome)
}

// CommitConfiguration commits the change of members that request asks the library for. It gives
// up when ctx ends.
func (c *Committer) CommitConfiguration(ctx context.Context, request func(*raft.Raft) raft.Future) error {
	err := failure.OfFuture(raftnode.Await(ctx, func() error {
		future := request(c.Node.Raft())
		// The library sends the entry before it counts a new voter, and forgets an answer that
		// comes in between. Without a later entry, the change might then never commit. An empty
		// one changes no state.
		c.Commit(&raftpb.Batch{})
		return future.Error()
	}))
	if err == nil {
		c.Followers.AnnounceCommit()
	}
	return err
}
