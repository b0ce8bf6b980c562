package apply

import (
	"context"
	"io"
	"time"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/storage"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// Applier is the State of a running node, as the library sees it. It is a raft.BatchingFSM
// because only that kind is given configuration entries too.
type Applier struct {
	*State
	ctx     context.Context
	stop    context.CancelCauseFunc
	dir     *storage.Dir
	timing  *timing.Timing
	applied func(bytes int)
	offered uint64 // the last index that the library passed in
}

var _ raft.BatchingFSM = (*Applier)(nil)

// New returns the Applier of a node that runs until ctx ends, and that stop stops. It tells
// applied the size of each entry that it has applied.
func New(ctx context.Context, stop context.CancelCauseFunc, machine Machine, dir *storage.Dir, t *timing.Timing, applied func(bytes int)) *Applier {
	return &Applier{State: NewState(machine), ctx: ctx, stop: stop, dir: dir, timing: t, applied: applied}
}

// Load restores the snapshot, verifies the log after it, and applies what that log
// shows to be committed. The library would stop at the snapshot until it heard
// from a leader, which would take a node without a quorum far back in time. This is safe
// because each entry records an index that its leader had already applied.
func (a *Applier) Load() error {
	if err := a.LoadSnapshot(a.dir.Snapshots); err != nil {
		return err
	}
	next := a.dir.Snapshots.Latest().Index + 1
	for index := next; index <= a.dir.Log.Last().Index; index++ {
		var entry raft.Log
		if err := a.dir.Log.Require(index, &entry); err != nil {
			return err
		}
		batch, err := DecodeBatch(&entry)
		for ; err == nil && next <= batch.Committed; next++ {
			if err = a.dir.Log.Require(next, &entry); err == nil && entry.Type != raft.LogNoop {
				_, err = a.apply(&entry)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (a *Applier) apply(entry *raft.Log) (Outcome, error) {
	out, err := a.ApplyEntry(entry)
	if err == nil {
		a.applied(len(entry.Data))
	}
	return out, err
}

// Apply implements raft.FSM. It returns an Outcome.
func (a *Applier) Apply(entry *raft.Log) any {
	a.offered = entry.Index
	if a.ctx.Err() != nil {
		return Outcome{Err: failure.InDoubt(failure.ErrStopped)}
	}
	if entry.Index <= a.Index() {
		return Outcome{} // Load has applied it
	}
	out, err := a.apply(entry)
	if err != nil {
		a.stop(err)
		return Outcome{Err: failure.InDoubt(failure.ErrStopped)}
	}
	return out
}

// ApplyBatch implements raft.BatchingFSM.
func (a *Applier) ApplyBatch(entries []*raft.Log) []any {
	outcomes := make([]any, len(entries))
	for i, entry := range entries {
		outcomes[i] = a.Apply(entry)
	}
	return outcomes
}

// Snapshot implements raft.FSM.
func (a *Applier) Snapshot() (raft.FSMSnapshot, error) {
	// The library labels the snapshot with the last index that it passed in, and Load may have gone further.
	if a.offered != a.Index() {
		return nil, raft.ErrNothingNewToSnapshot
	}
	return snapshot{a.ctx, &raftpb.Progress{Index: a.offered, Stamp: a.Stamp()}, a.machine.Snapshot()}, nil
}

// Restore implements raft.FSM. It takes in a snapshot from the leader, which is on disk by now.
func (a *Applier) Restore(body io.ReadCloser) error {
	err := a.dir.Log.Follow(a.dir.Snapshots.Latest())
	if err != nil {
		err = storage.Failure(err)
	} else if err = a.restore(body); err == nil {
		a.offered = a.Index()
		return nil
	}
	a.stop(err)
	return err
}

// Await waits until an entry has been applied, for as long as a client's call may wait.
func (a *Applier) Await(ctx context.Context, index uint64) error {
	if a.Index() >= index {
		return nil
	}
	timer := time.NewTimer(a.timing.ClientWait())
	defer timer.Stop()
	for {
		applied, moved := a.WatchIndex()
		if applied >= index {
			return nil
		}
		select {
		case <-moved:
		case <-timer.C:
			return failure.ErrBehind
		case <-ctx.Done():
			return failure.ErrBehind
		case <-a.ctx.Done():
			return failure.ErrStopped
		}
	}
}

// snapshot is a captured state on its way to disk.
type snapshot struct {
	ctx      context.Context
	progress *raftpb.Progress
	state    io.WriterTo
}

func (s snapshot) Persist(sink raft.SnapshotSink) error {
	return WriteSnapshot(s.ctx, sink, s.progress, s.state)
}

func (snapshot) Release() {}
