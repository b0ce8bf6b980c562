package compaction

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/raftnode"
	"github.com/quorate-kv/quorate/raftstore/internal/storage"
)

const (
	// minSnapshotBytes is the least log that calls for a snapshot. A larger state
	// waits for twice as much log as it is large, so snapshots cost a fixed share of writes.
	minSnapshotBytes = 64 << 20
	// entryOverheadBytes is what an entry costs on disk beyond its data.
	entryOverheadBytes = 256
	// maxHeldSnapshots is how many snapshots' worth of log a lagging follower can hold.
	maxHeldSnapshots   = 8
	snapshotRetryPause = time.Second
)

// Compactor takes snapshots and trims the log.
type Compactor struct {
	node     *raftnode.Node
	dir      *storage.Dir
	override func() int64
	logger   *slog.Logger
	due      notify.Signal

	logBytes atomic.Int64 // applied since the last snapshot
	taken    []uint64     // the indexes of recent snapshots, oldest first
}

// New returns a Compactor. While override, which may be nil, returns a positive number, so many
// bytes of log call for a snapshot.
func New(node *raftnode.Node, dir *storage.Dir, override func() int64, logger *slog.Logger) *Compactor {
	return &Compactor{node: node, dir: dir, override: override, logger: logger, due: notify.NewSignal()}
}

// weigh returns what an entry of so many bytes counts for, and how much log calls for a snapshot.
// A small entry counts as a write of its own, which in the segment log takes a whole block.
func (c *Compactor) weigh(bytes int) (weight, threshold int64) {
	bytes += entryOverheadBytes
	if c.override != nil {
		if threshold := c.override(); threshold > 0 {
			return int64(bytes), threshold
		}
	}
	return int64(max(bytes, c.dir.Log.MinWriteBytes())), max(minSnapshotBytes, 2*c.dir.Snapshots.Size())
}

// Applied counts an entry of so many bytes towards the next snapshot.
func (c *Compactor) Applied(bytes int) {
	if weight, threshold := c.weigh(bytes); c.logBytes.Add(weight) >= threshold {
		c.logBytes.Store(0)
		c.RequestSnapshot()
	}
}

// RequestSnapshot has a snapshot taken, and does not wait for it.
func (c *Compactor) RequestSnapshot() { c.due.Notify() }

// Run works until ctx ends. needed returns the oldest entry that a follower still needs.
func (c *Compactor) Run(ctx context.Context, needed func() uint64) {
	for {
		select {
		case <-c.due:
		case <-ctx.Done():
			return
		}
		if err := c.compact(ctx, needed); err != nil && ctx.Err() == nil {
			// A write that fails has stopped the node, and the watchdog reports missing files.
			if !errors.Is(err, raft.ErrNothingNewToSnapshot) && c.dir.Missing() == nil {
				c.logger.Warn("cannot take a snapshot, so the log keeps growing", "error", err)
			}
			notify.Sleep(ctx, snapshotRetryPause, nil)
			c.RequestSnapshot()
		}
	}
}

func (c *Compactor) compact(ctx context.Context, needed func() uint64) error {
	previous := c.dir.Snapshots.Latest().Index
	if err := raftnode.Await(ctx, func() error { return c.node.Raft().Snapshot().Error() }); err != nil {
		return err
	}
	c.logger.Debug("took a snapshot", "index", c.dir.Snapshots.Latest().Index, "bytes", c.dir.Snapshots.Size())
	return c.dir.Log.Trim(max(c.oldestToKeep(previous, needed()), 1) - 1)
}

// oldestToKeep notes a snapshot that has just been replaced, and returns where the log should start.
func (c *Compactor) oldestToKeep(previous, needed uint64) uint64 {
	keep := min(previous, needed)
	if c.taken = append(c.taken, previous); len(c.taken) > maxHeldSnapshots {
		c.taken = c.taken[1:]
		keep = max(keep, c.taken[0])
	}
	return keep
}
