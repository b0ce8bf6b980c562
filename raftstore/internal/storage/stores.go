package storage

import (
	"cmp"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/bolt"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/segment"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/simulated"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/watermark"
)

// LogStore is a kind of log store, by the name that the manifest gives it.
type LogStore string

// The first release knows only Bolt, and refuses a manifest that names another.
const (
	Bolt    LogStore = "bbolt"
	Segment LogStore = "segment"
)

var logStores = []LogStore{Bolt, Segment}

// hardStateStore keeps the term and the vote as one record.
type hardStateStore interface {
	// HardState returns the record, which the caller must not change, or nil if there is none.
	// It does not wait for the disk.
	HardState() *raftpb.HardState
	// SaveHardState replaces the record durably, whole or not at all.
	SaveHardState(*raftpb.HardState) error
}

// database is raft.db. It always holds the hard state, and can hold the log.
type database interface {
	hardStateStore
	logstore.Store
}

// databaseFsyncs is how many fsyncs a write to raft.db takes.
const databaseFsyncs = 2

// logStore is a log store, and what a write to it costs.
type logStore struct {
	logstore.Store
	kind          LogStore
	fsyncs        int
	minWriteBytes int // that stay taken until its entries are deleted
}

// stores are raft.db and the segment log. One of them has the log. Any entries in the other are
// left from a move.
type stores struct {
	db       database
	segments *segment.Log
	byKind   map[LogStore]*logStore
	current  atomic.Pointer[logStore] // it changes only while no write is under way
}

// newStores reads and changes nothing.
func newStores(dir *datadir.Dir, kind LogStore, mark *watermark.File) *stores {
	s := &stores{segments: segment.New(dir, mark)}
	if file, isReal := dir.Lock.File().(vfs.OSFile); isReal {
		s.db = bolt.New(file, mark)
	} else {
		s.db = simulated.New(dir.Lock.File())
	}
	s.byKind = map[LogStore]*logStore{
		Bolt:    {Store: s.db, kind: Bolt, fsyncs: databaseFsyncs},
		Segment: {Store: s.segments, kind: Segment, fsyncs: 1, minWriteBytes: vfs.BlockBytes},
	}
	s.use(kind)
	return s
}

func (s *stores) use(kind LogStore) { s.current.Store(s.byKind[kind]) }

// log returns the store that has the log.
func (s *stores) log() *logStore { return s.current.Load() }

// inUse returns the files of the hard state, and those of the log if they are others.
func (s *stores) inUse() []logstore.Files {
	if s.log().kind == Bolt {
		return []logstore.Files{s.db}
	}
	return []logstore.Files{s.db, s.segments}
}

// check reads all of the stores, and returns the first error.
//
// Segments that a move has left never go further than raft.db and the snapshot. If they do, they
// are the log, whatever the manifest says.
func (s *stores) check(snapshot Position) error {
	dbErr, segmentsErr := s.db.Check(), s.segments.Check()
	switch last := s.segments.Bounds().Last; {
	case s.log().kind == Segment, segmentsErr != nil && !errors.Is(segmentsErr, ErrDamaged):
		return cmp.Or(dbErr, segmentsErr)
	case last.Compare(logstore.Later(s.db.Bounds().Last, snapshot)) > 0:
		s.use(Segment)
		return cmp.Or(dbErr, datadir.Damaged(ManifestFile, fmt.Errorf("it is old: it has the log in %s, and only %s has %v", s.db.Name(), s.segments.Name(), last)))
	}
	return dbErr
}

// doubts returns what stores that passed check may yet have lost.
func (s *stores) doubts(snapshot Position) (doubts []*Doubt) {
	term, end := s.db.HardState().GetTerm(), logstore.Later(s.log().Bounds().Last, snapshot)
	for _, files := range s.inUse() {
		if doubt := files.Doubt(term, end); doubt != nil {
			doubts = append(doubts, doubt)
		}
	}
	return doubts
}

// close closes raft.db last, since it holds the lock.
func (s *stores) close() error { return errors.Join(s.segments.Close(), s.db.Close()) }
