package storage

import (
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// WriteKind says what a write changes.
type WriteKind int

// The kinds of write.
const (
	WriteAppend WriteKind = iota
	WriteDelete
	WriteHardState
	WriteManifest // as the log moves to another store
)

// WriteHook lets a test slow or fail the disk. It is called before each write to the log or
// the hard state, and counts as part of it. If it returns an error, nothing is written.
type WriteHook func(WriteKind) error

// writer makes every write to the log and the hard state. It makes one at a time and none after
// one has failed, as the stores require, and it measures how long they take.
type writer struct {
	dir  *datadir.Dir
	hook WriteHook // may be nil

	mu    vfs.Mutex
	took  timing.Estimate
	began atomic.Pointer[time.Time] // nil between writes
	ended atomic.Pointer[time.Time] // when the last write did, or the stores were opened
}

// writeDatabase makes a write to raft.db.
func (w *writer) writeDatabase(kind WriteKind, do func() error) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.writeLocked(kind, databaseFsyncs, do)
}

// writeLog makes a write to the store that has the log.
func (w *writer) writeLog(kind WriteKind, s *stores, do func(logstore.Log) error) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	log := s.log()
	return w.writeLocked(kind, log.fsyncs, func() error { return do(log.Store) })
}

// writeLocked makes a write that takes so many fsyncs.
func (w *writer) writeLocked(kind WriteKind, fsyncs int, do func() error) (err error) {
	if err := w.dir.Failed(); err != nil {
		return err
	}
	began := time.Now()
	w.began.Store(&began)
	defer func() {
		w.took.Add(time.Since(began) * databaseFsyncs / time.Duration(fsyncs))
		w.ended.Store(new(time.Now()))
		w.began.Store(nil)
	}()
	if w.hook != nil {
		err = w.hook(kind)
	}
	if err == nil {
		err = do()
	}
	return w.dir.Report(err)
}

// WriteTime is how long a write to raft.db takes. A write to the segment log has half as many
// fsyncs, and so counts double: the timeouts that follow from it must cover a vote.
func (d *Dir) WriteTime() *timing.Estimate { return &d.writer.took }

// Idle returns how long ago the last write ended.
func (d *Dir) Idle() time.Duration { return time.Since(*d.writer.ended.Load()) }

// Stalled returns how long the write now in progress has taken, or 0.
func (d *Dir) Stalled() time.Duration {
	if began := d.writer.began.Load(); began != nil {
		return time.Since(*began)
	}
	return 0
}

// Probe tries the disk with a write that changes nothing.
func (d *Dir) Probe() error {
	db := d.stores.db
	return d.writer.writeDatabase(WriteHardState, func() error { return db.SaveHardState(db.HardState()) })
}
