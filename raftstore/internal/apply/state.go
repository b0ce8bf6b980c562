package apply

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/frame"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/storage"
)

const maxProgressBytes = 1 << 10

// Machine is raftstore.StateMachine.
type Machine interface {
	Apply(index uint64, now int64, commands [][]byte) ([][]byte, error)
	Snapshot() io.WriterTo
	Restore(snapshot io.Reader) error
}

// Outcome is what the proposer of an entry gets back: a result for each command, or an error.
type Outcome struct {
	Results [][]byte
	Err     error
}

// State is a state machine and how far it has come. It needs no running node. One goroutine may
// change it while any number read its index and its stamp.
type State struct {
	machine Machine
	index   notify.Value[uint64]
	stamp   atomic.Pointer[raftpb.Stamp]
}

// NewState returns the State of a machine that has applied nothing.
func NewState(machine Machine) *State { return &State{machine: machine} }

// Index returns the index of the last entry applied.
func (s *State) Index() uint64 { return s.index.Load() }

// WatchIndex returns that index, and a channel that is closed when it moves.
func (s *State) WatchIndex() (uint64, <-chan struct{}) { return s.index.Watch() }

// Watched reports whether anything waits for the next entry.
func (s *State) Watched() bool { return s.index.Watched() }

// Stamp returns the last cluster time that was applied, or nil.
func (s *State) Stamp() *raftpb.Stamp { return s.stamp.Load() }

// ApplyEntry runs one entry. After an error the State must not be used.
func (s *State) ApplyEntry(entry *raft.Log) (out Outcome, err error) {
	batch, err := DecodeBatch(entry)
	if err != nil {
		return Outcome{}, err
	}
	if batch.Stamp.GetTerm() == entry.Term {
		s.stamp.Store(batch.Stamp)
	} else if batch.Stamp != nil {
		// The entry waited in the library's queue while its leader lost one term and won
		// another. Its time comes from a clock that has been set anew since.
		batch.Commands, out.Err = nil, failure.ErrNotLeader
	}
	if out.Results, err = s.machine.Apply(entry.Index, s.Stamp().GetTimeUs(), batch.Commands); err != nil {
		return Outcome{}, fmt.Errorf("log entry %d cannot be applied: %w", entry.Index, err)
	}
	s.index.Store(entry.Index)
	return out, nil
}

// LoadSnapshot restores the latest snapshot, if there is one.
func (s *State) LoadSnapshot(snapshots *storage.Snapshots) error {
	if snapshots.Latest().Index == 0 {
		return nil
	}
	_, body, err := snapshots.Open("")
	if err != nil {
		return err
	}
	defer body.Close()
	return s.restore(body)
}

// restore reads what WriteSnapshot wrote.
func (s *State) restore(body io.Reader) error {
	progress := new(raftpb.Progress)
	err := frame.Read(body, progress, maxProgressBytes)
	if err == nil {
		err = s.machine.Restore(body)
	}
	if err == nil {
		_, err = io.Copy(io.Discard, body) // which checks its end
	}
	if errors.Is(err, storage.ErrDamaged) {
		return err
	} else if err != nil {
		return fmt.Errorf("the snapshot cannot be restored: %w", err)
	}
	s.stamp.Store(progress.Stamp)
	s.index.Store(progress.Index)
	return nil
}

// WriteSnapshot writes the body of a snapshot. It gives up when ctx ends.
func WriteSnapshot(ctx context.Context, w io.Writer, progress *raftpb.Progress, state io.WriterTo) error {
	if err := frame.Write(w, progress); err != nil {
		return err
	}
	_, err := state.WriteTo(contextWriter{ctx, w})
	return err
}

type contextWriter struct {
	ctx context.Context
	w   io.Writer
}

func (c contextWriter) Write(p []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	return c.w.Write(p)
}
