package raftstore

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/disk"
	"github.com/quorate-kv/quorate/raftstore/internal/frame"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

const maxProgressBytes = 1 << 10

// applier feeds committed entries to the state machine. It is a raft.BatchingFSM
// so as to see configuration entries too, and keeps an applied index of its own:
// the library's moves before the state machine has run.
type applier struct {
	ctx     context.Context
	stop    context.CancelCauseFunc
	machine StateMachine
	dir     *disk.Dir
	grew    func(bytes int) // told of each entry applied

	index   cell[uint64]
	stamp   atomic.Pointer[raftpb.Stamp] // the last one applied
	offered uint64                       // the last index that Raft passed in
}

var _ raft.BatchingFSM = (*applier)(nil)

// outcome is what the proposer of an entry gets back.
type outcome struct {
	results [][]byte
	err     error
}

func newApplier(ctx context.Context, stop context.CancelCauseFunc, machine StateMachine, dir *disk.Dir) *applier {
	return &applier{ctx: ctx, stop: stop, machine: machine, dir: dir, grew: func(int) {}}
}

// load restores the snapshot, verifies the log after it, and applies what that log
// shows to be committed. The library would stop at the snapshot until it heard
// from a leader, which would take a node without a quorum far back in time.
func (a *applier) load() error {
	if err := a.loadSnapshot(); err != nil {
		return err
	}
	next := a.dir.Snapshots.Latest().Index + 1
	for index := next; index <= a.dir.Log.Last().Index; index++ {
		var entry raft.Log
		if err := a.dir.Log.Require(index, &entry); err != nil {
			return err
		}
		batch, err := decodeBatch(&entry)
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

func (a *applier) loadSnapshot() error {
	if a.dir.Snapshots.Latest().Index == 0 {
		return nil
	}
	_, body, err := a.dir.Snapshots.Open("")
	if err != nil {
		return err
	}
	defer body.Close()
	return a.restore(body)
}

// apply runs one entry. An error is fatal to the node.
func (a *applier) apply(entry *raft.Log) (outcome, error) {
	batch, err := decodeBatch(entry)
	if err != nil {
		return outcome{}, err
	}
	var out outcome
	if batch.Stamp.GetTerm() == entry.Term {
		a.stamp.Store(batch.Stamp)
	} else if batch.Stamp != nil {
		// It waited in the library's queue while its leader lost a term and won
		// another. Its time comes from a clock that has been set anew since.
		batch.Commands, out.err = nil, errNotLeader
	}
	if out.results, err = a.machine.Apply(entry.Index, a.stamp.Load().GetTimeUs(), batch.Commands); err != nil {
		return outcome{}, fmt.Errorf("log entry %d cannot be applied: %w", entry.Index, err)
	}
	a.index.store(entry.Index)
	a.grew(len(entry.Data))
	return out, nil
}

func (a *applier) Apply(entry *raft.Log) any {
	a.offered = entry.Index
	if a.ctx.Err() != nil {
		return outcome{err: inDoubt(errStopped)}
	}
	if entry.Index <= a.index.load() {
		return outcome{} // load has applied it
	}
	out, err := a.apply(entry)
	if err != nil {
		a.stop(err)
		return outcome{err: inDoubt(errStopped)}
	}
	return out
}

func (a *applier) ApplyBatch(entries []*raft.Log) []any {
	outcomes := make([]any, len(entries))
	for i, entry := range entries {
		outcomes[i] = a.Apply(entry)
	}
	return outcomes
}

func (a *applier) Snapshot() (raft.FSMSnapshot, error) {
	// The library labels the snapshot with its own idea of the index.
	if a.offered != a.index.load() {
		return nil, raft.ErrNothingNewToSnapshot
	}
	progress := &raftpb.Progress{Index: a.offered, Stamp: a.stamp.Load()}
	return snapshot{a.ctx, progress, a.machine.Snapshot()}, nil
}

// Restore takes in a snapshot from the leader, which is on disk by now.
func (a *applier) Restore(body io.ReadCloser) error {
	err := a.dir.Log.Follow(a.dir.Snapshots.Latest())
	if err != nil {
		err = diskFailure(err)
	} else if err = a.restore(body); err == nil {
		a.offered = a.index.load()
		return nil
	}
	a.stop(err)
	return err
}

func (a *applier) restore(body io.Reader) error {
	progress := new(raftpb.Progress)
	err := frame.Read(body, progress, maxProgressBytes)
	if err == nil {
		err = a.machine.Restore(body)
	}
	if errors.Is(err, disk.ErrDamaged) {
		return err
	} else if err != nil {
		return fmt.Errorf("the snapshot cannot be restored: %w", err)
	}
	a.stamp.Store(progress.Stamp)
	a.index.store(progress.Index)
	return nil
}

// await waits, with patience, until an entry has been applied.
func (a *applier) await(ctx context.Context, index uint64) error {
	if a.index.load() >= index {
		return nil
	}
	timer := time.NewTimer(patience)
	defer timer.Stop()
	for {
		applied, moved := a.index.watch()
		if applied >= index {
			return nil
		}
		select {
		case <-moved:
		case <-timer.C:
			return errBehind
		case <-ctx.Done():
			return errBehind
		case <-a.ctx.Done():
			return errStopped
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
	if err := frame.Write(sink, s.progress); err != nil {
		return err
	}
	_, err := s.state.WriteTo(untilDone{s.ctx, sink})
	return err
}

func (snapshot) Release() {}

// untilDone is a writer that gives up when the node stops.
type untilDone struct {
	ctx context.Context
	w   io.Writer
}

func (u untilDone) Write(p []byte) (int, error) {
	if err := u.ctx.Err(); err != nil {
		return 0, err
	}
	return u.w.Write(p)
}
