package simulated

import (
	"bytes"
	"errors"
	"io"
	"math"
	"slices"
	"sync/atomic"

	"github.com/hashicorp/raft"
	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/frame"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
)

// firstCommit is where the commits begin, after the two meta sectors.
const firstCommit = 2 * vfs.SectorBytes

// DB is raft.db on a simulated disk.
type DB struct {
	file     vfs.File
	meta     *raftpb.SimulatedMeta // of the latest commit
	loneMeta bool                  // a meta sector is unreadable, and may have been the newer one

	log       atomic.Pointer[[]*raft.Log] // its elements are never overwritten
	hardState atomic.Pointer[raftpb.HardState]
}

// New returns the DB in a file, without reading it.
func New(file vfs.File) *DB {
	db := &DB{file: file}
	db.forget()
	return db
}

func (db *DB) forget() {
	db.meta, db.loneMeta = &raftpb.SimulatedMeta{End: firstCommit}, false
	db.log.Store(new([]*raft.Log))
	db.hardState.Store(nil)
}

// Name implements logstore.Files.
func (*DB) Name() string { return datadir.DatabaseFile }

// Check implements logstore.Files. It applies every commit up to the newer meta sector.
func (db *DB) Check() error {
	db.forget()
	if size, err := db.file.Size(); err != nil {
		return err
	} else if size == 0 {
		return datadir.Damaged(db.Name(), logstore.ErrEmpty)
	}
	for sector := range int64(2) {
		meta := new(raftpb.SimulatedMeta)
		if frame.Read(io.NewSectionReader(db.file, sector*vfs.SectorBytes, vfs.SectorBytes), meta, vfs.SectorBytes) != nil {
			db.loneMeta = true
		} else if meta.Transaction > db.meta.Transaction {
			db.meta = meta
		}
	}
	if db.meta.Transaction == 0 {
		return datadir.Damaged(db.Name(), errors.New("neither of its meta pages can be read"))
	}
	for at := int64(firstCommit); at < db.meta.End; {
		commit, rest := new(raftpb.SimulatedCommit), io.NewSectionReader(db.file, at, db.meta.End-at)
		err := frame.Read(rest, commit, int(rest.Size()))
		if err == nil {
			err = db.apply(commit)
		}
		if err != nil {
			return datadir.Damaged(db.Name(), err)
		}
		read, _ := rest.Seek(0, io.SeekCurrent) // a section always can
		at += wholeSectors(read)
	}
	return nil
}

// Doubt implements logstore.Files.
func (db *DB) Doubt(uint64, logstore.Position) *logstore.Doubt {
	if !db.loneMeta {
		return nil
	}
	return &logstore.Doubt{Cause: "a meta page of " + db.Name() + " is torn or damaged, so its last write may be lost"}
}

// Repair implements logstore.Files.
func (*DB) Repair() (repaired, err error) { return nil, nil }

// Salvage implements logstore.Files. It finds nothing past the first damaged commit.
func (db *DB) Salvage(snapshot logstore.Position, _ bool) logstore.Remains {
	last := db.Bounds().Last
	return logstore.Remains{LastIndex: last.Index, MaxTerm: last.Term, Entries: func(yield func(*raft.Log, error) bool) {
		for index := snapshot.Index + 1; ; index++ {
			if entry := new(raft.Log); db.Get(index, entry) != nil || entry.Term < snapshot.Term || !yield(entry, nil) {
				return
			}
		}
	}}
}

// Reset implements logstore.Files. It discards the hard state too.
func (db *DB) Reset() error {
	db.forget()
	return db.file.Truncate(0)
}

// Open implements logstore.Files. It commits once, as raft-boltdb does.
func (db *DB) Open() error { return db.commit(new(raftpb.SimulatedCommit)) }

// Close implements logstore.Files.
func (*DB) Close() error { return nil }

// Bounds implements logstore.Log.
func (db *DB) Bounds() logstore.Bounds {
	log := *db.log.Load()
	if len(log) == 0 {
		return logstore.Bounds{}
	}
	return logstore.Bounds{First: log[0].Index, Last: logstore.PositionOf(log[len(log)-1])}
}

// Get implements logstore.Log.
func (db *DB) Get(index uint64, entry *raft.Log) error {
	log := *db.log.Load()
	if len(log) == 0 || index < log[0].Index || index > log[len(log)-1].Index {
		return raft.ErrLogNotFound
	}
	*entry = *log[index-log[0].Index]
	return nil
}

// Append implements logstore.Log.
func (db *DB) Append(entries []*raft.Log) error {
	a := &raftpb.Append{PreviousIndex: entries[0].Index - 1}
	for _, e := range entries {
		a.Entries = append(a.Entries, &raftpb.LogEntry{Term: e.Term, Type: uint32(e.Type), Data: e.Data})
	}
	if last := db.Bounds().Last.Index; last != 0 && last != a.PreviousIndex {
		return errors.New("the entries do not follow the log")
	}
	return db.commit(&raftpb.SimulatedCommit{Append: a})
}

// DeletePrefix implements logstore.Log.
func (db *DB) DeletePrefix(last uint64) error {
	return db.commit(&raftpb.SimulatedCommit{DeleteLast: last})
}

// DeleteSuffix implements logstore.Log.
func (db *DB) DeleteSuffix(first uint64) error {
	return db.commit(&raftpb.SimulatedCommit{DeleteFirst: first, DeleteLast: math.MaxUint64})
}

// HardState returns what Check found or was saved since, or nil. The caller must not change it.
func (db *DB) HardState() *raftpb.HardState { return db.hardState.Load() }

// SaveHardState replaces the hard state durably, in one write.
func (db *DB) SaveHardState(state *raftpb.HardState) error {
	record, err := frame.Append(nil, state)
	if err != nil {
		return err
	}
	return db.commit(&raftpb.SimulatedCommit{HardState: record})
}

func (db *DB) commit(commit *raftpb.SimulatedCommit) error {
	written, err := db.writeAndSync(commit, db.meta.End)
	if err != nil {
		return err
	}
	db.meta = &raftpb.SimulatedMeta{Transaction: db.meta.Transaction + 1, End: db.meta.End + written}
	if _, err := db.writeAndSync(db.meta, int64(db.meta.Transaction%2)*vfs.SectorBytes); err != nil {
		return err
	}
	return db.apply(commit)
}

// writeAndSync writes a frame at the start of a sector, and returns the bytes of the sectors that it takes.
func (db *DB) writeAndSync(m proto.Message, at int64) (int64, error) {
	record, err := frame.Append(nil, m)
	if err == nil {
		_, err = db.file.WriteAt(record, at)
	}
	if err == nil {
		err = db.file.Sync()
	}
	return wholeSectors(int64(len(record))), err
}

func wholeSectors(bytes int64) int64 {
	return (bytes + vfs.SectorBytes - 1) / vfs.SectorBytes * vfs.SectorBytes
}

// apply makes a durable commit visible to readers.
func (db *DB) apply(commit *raftpb.SimulatedCommit) error {
	if commit.HardState != nil {
		state := new(raftpb.HardState)
		defer db.hardState.Store(state)
		return frame.Read(bytes.NewReader(commit.HardState), state, len(commit.HardState))
	}
	log := *db.log.Load()
	if commit.DeleteLast > 0 {
		log = slices.DeleteFunc(slices.Clone(log), func(e *raft.Log) bool { return commit.DeleteFirst <= e.Index && e.Index <= commit.DeleteLast })
	}
	for i, e := range commit.Append.GetEntries() {
		log = append(log, &raft.Log{Index: commit.Append.PreviousIndex + 1 + uint64(i), Term: e.Term, Type: raft.LogType(e.Type), Data: e.Data})
	}
	db.log.Store(&log)
	return nil
}
