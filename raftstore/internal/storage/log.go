package storage

import (
	"errors"
	"math"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
)

// trimChunk is how many entries one write trims, since appends wait for it.
const trimChunk = 256

// Position names an entry of the log.
type Position = logstore.Position

// Log is a raft.LogStore on whichever store has the directory's log, with a cache.
type Log struct {
	stores    *stores
	writer    *writer
	cache     cache // it changes only within a write
	last      atomic.Pointer[Position]
	appending atomic.Uint64
}

func newLog(s *stores, w *writer) *Log {
	l := &Log{stores: s, writer: w}
	l.last.Store(new(s.log().Bounds().Last))
	return l
}

// Last returns the position of the entry stored last, without touching the disk.
func (l *Log) Last() Position { return *l.last.Load() }

// MinWriteBytes returns the least space that an append takes, until its entries are trimmed.
func (l *Log) MinWriteBytes() int { return l.stores.log().minWriteBytes }

// Require is GetLog for an entry that must be there.
func (l *Log) Require(index uint64, entry *raft.Log) error {
	err := l.GetLog(index, entry)
	if errors.Is(err, raft.ErrLogNotFound) {
		return logstore.DamagedEntry(l.stores.log().Name(), index, logstore.ErrEntryMissing)
	}
	return err
}

// Appending returns the last index of the entries that are being stored, or 0.
func (l *Log) Appending() uint64 { return l.appending.Load() }

// StoreLog implements raft.LogStore.
func (l *Log) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

// StoreLogs implements raft.LogStore.
func (l *Log) StoreLogs(entries []*raft.Log) error { return l.Append(entries, func([]*raft.Log) {}) }

// Append is StoreLogs. It first passes the entries to send, once Appending shows them.
func (l *Log) Append(entries []*raft.Log, send func([]*raft.Log)) error {
	last := logstore.PositionOf(entries[len(entries)-1])
	l.appending.Store(last.Index)
	defer l.appending.Store(0)
	send(entries)
	return l.writer.writeLog(WriteAppend, l.stores, func(log logstore.Log) error {
		if err := log.Append(entries); err != nil {
			return err
		}
		l.cache.add(entries)
		l.last.Store(&last)
		return nil
	})
}

// Trim deletes the entries up to and including index, oldest first.
func (l *Log) Trim(index uint64) error {
	for {
		first, err := l.FirstIndex()
		if err != nil || first == 0 || first > index {
			return err
		}
		if err := l.DeleteRange(first, min(index, first+trimChunk-1)); err != nil {
			return err
		}
	}
}

// Follow makes the log agree with a snapshot from the leader. Unless the log leads
// up to that snapshot, its older entries may never have been committed. The
// library would keep them, and could one day replicate them.
func (l *Log) Follow(snapshot Position) error {
	var entry raft.Log
	err := l.GetLog(snapshot.Index, &entry)
	if err == nil && entry.Term == snapshot.Term {
		return nil
	}
	if err != nil && !errors.Is(err, raft.ErrLogNotFound) {
		return err
	}
	return l.Trim(snapshot.Index)
}

// read calls get again if the log has moved meanwhile, since the old store is then emptied.
func read[T any](s *stores, get func(logstore.Log) T) T {
	for {
		log := s.log()
		if result := get(log.Store); s.log() == log {
			return result
		}
	}
}

// FirstIndex implements raft.LogStore.
func (l *Log) FirstIndex() (uint64, error) { return read(l.stores, logstore.Log.Bounds).First, nil }

// LastIndex implements raft.LogStore.
func (l *Log) LastIndex() (uint64, error) { return read(l.stores, logstore.Log.Bounds).Last.Index, nil }

// GetLog implements raft.LogStore.
func (l *Log) GetLog(index uint64, entry *raft.Log) error {
	if l.cache.get(index, entry) {
		return nil
	}
	return read(l.stores, func(log logstore.Log) error { return log.Get(index, entry) })
}

// DeleteRange implements raft.LogStore. It deletes from the start of the log or up to its end, since
// Raft never deletes from the middle.
func (l *Log) DeleteRange(first, last uint64) error {
	return l.writer.writeLog(WriteDelete, l.stores, func(log logstore.Log) error {
		if first <= log.Bounds().First {
			l.cache.dropUpTo(last)
			return log.DeletePrefix(last)
		}
		l.cache.dropUpTo(math.MaxUint64)
		return log.DeleteSuffix(first)
	})
}
