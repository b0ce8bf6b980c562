package bolt

import (
	"errors"
	"fmt"
	"math"
	"os"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/frame"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/bolt/boltfile"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/watermark"
)

// mapBytes covers an ordinary log from the start, since remapping blocks readers.
const mapBytes = 1 << 30

// DB is raft.db.
type DB struct {
	file    vfs.OSFile
	mark    *watermark.File
	checked *inspection           // what Check found
	store   *raftboltdb.BoltStore // nil until Open

	writing sync.Mutex
	known   atomic.Pointer[transaction] // the latest
}

// transaction is a commit to raft.db, and what the file held after it.
type transaction struct {
	meta            boltfile.Meta
	log             logstore.Bounds
	hardState       *raftpb.HardState // nil if there is none
	hardStateRecord []byte            // the same, as it is stored
}

// New returns the DB in a file, without reading it. Once the DB is open, closing it closes the file.
func New(file vfs.OSFile, mark *watermark.File) *DB {
	db := &DB{file: file, mark: mark}
	db.known.Store(new(transaction))
	return db
}

// Name implements logstore.Files.
func (*DB) Name() string { return datadir.DatabaseFile }

// Reset implements logstore.Files. It discards the hard state too.
func (db *DB) Reset() error {
	db.known.Store(new(transaction))
	return db.file.Truncate(0)
}

// Open implements logstore.Files.
func (db *DB) Open() (err error) {
	db.store, err = raftboltdb.New(raftboltdb.Options{
		Path: db.file.Name(),
		BoltOptions: &bbolt.Options{
			Timeout:         datadir.LockTimeout, // or it waits for the lock for ever
			NoFreelistSync:  true,                // or every commit rewrites the free list
			FreelistType:    bbolt.FreelistMapType,
			InitialMmapSize: mapBytes,
			OpenFile:        func(string, int, os.FileMode) (*os.File, error) { return db.file.File, nil },
		},
		MsgpackUseNewTimeFormat: true,
	})
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return datadir.ErrInUse
	case err != nil:
		return datadir.Unusable(err)
	}
	opening := *db.known.Load() // raft-boltdb commits as it opens
	opening.meta = boltfile.Meta{}
	if metas := boltfile.Metas(db.file); len(metas) > 0 {
		opening.meta = metas[0]
	}
	return db.committed(&opening)
}

// Close implements logstore.Files.
func (db *DB) Close() error {
	if db.store == nil {
		return nil
	}
	return db.store.Close()
}

// Bounds implements logstore.Log.
func (db *DB) Bounds() logstore.Bounds { return db.known.Load().log }

// Get implements logstore.Log.
func (db *DB) Get(index uint64, entry *raft.Log) error {
	read := func() error {
		if !db.Bounds().Has(index) {
			return raft.ErrLogNotFound
		}
		return db.guard(func() error { return db.get(index, entry) })
	}
	if err := read(); !errors.Is(err, datadir.ErrDamaged) {
		return err
	}
	db.writing.Lock() // it may only have raced with a write
	defer db.writing.Unlock()
	return read()
}

// get reads an entry that the file must have.
func (db *DB) get(index uint64, entry *raft.Log) error {
	*entry = raft.Log{} // the decoder would write into buffers that the cache shares
	err := db.store.GetLog(slotOf(index), entry)
	if errors.Is(err, raft.ErrLogNotFound) {
		err = logstore.ErrEntryMissing
	} else if err == nil {
		err = unpack(index, entry)
	}
	if err != nil {
		return damagedEntry(index, err)
	}
	return nil
}

// Append implements logstore.Log.
func (db *DB) Append(entries []*raft.Log) error {
	return db.write(func(tx *transaction) error {
		for _, entry := range entries {
			tx.log.Extend(logstore.PositionOf(entry))
		}
		return db.store.StoreLogs(pack(entries))
	})
}

// DeletePrefix implements logstore.Log.
func (db *DB) DeletePrefix(last uint64) error {
	return db.write(func(tx *transaction) error {
		if tx.log.First = max(tx.log.First, last+1); last >= tx.log.Last.Index {
			tx.log = logstore.Bounds{}
		}
		return db.store.DeleteRange(0, slotOf(last+1)-1)
	})
}

// DeleteSuffix implements logstore.Log.
func (db *DB) DeleteSuffix(first uint64) error {
	return db.write(func(tx *transaction) error {
		if first <= tx.log.First {
			tx.log = logstore.Bounds{}
		} else if tx.log.Has(first) {
			var entry raft.Log
			if err := db.get(first-1, &entry); err != nil {
				return err
			}
			tx.log.Last = logstore.PositionOf(&entry)
		}
		return db.store.DeleteRange(slotOf(first), math.MaxUint64)
	})
}

// HardState returns what Check found or was saved since, or nil. The caller must not change it.
func (db *DB) HardState() *raftpb.HardState { return db.known.Load().hardState }

// SaveHardState replaces the hard state durably, in one write.
func (db *DB) SaveHardState(state *raftpb.HardState) error {
	record, err := frame.Append(nil, state)
	if err != nil {
		return err
	}
	return db.write(func(tx *transaction) error {
		tx.hardState, tx.hardStateRecord = state, record
		return db.store.Set([]byte(hardStateKey), record)
	})
}

// write runs one transaction of bbolt, which notes in tx what it has changed.
func (db *DB) write(commit func(tx *transaction) error) (err error) {
	db.writing.Lock()
	defer db.writing.Unlock()
	tx := *db.known.Load()
	if err := db.guard(func() error { return commit(&tx) }); err != nil {
		return err
	}
	if tx.meta, err = tx.meta.Read(db.file, tx.meta.Tx()+1); err != nil {
		return err
	}
	return db.committed(&tx)
}

func (db *DB) committed(tx *transaction) error {
	if !tx.meta.Valid() {
		return damaged(errors.New("the meta page that was just written cannot be read back"))
	}
	db.known.Store(tx)
	return db.mark.RecordCommit(tx.meta[:], tx.log.Last, tx.hardStateRecord)
}

// guard calls bbolt, unless the file no longer has its last transaction. bbolt reads the
// meta page while it holds its locks, so a fault there would leave every later call hanging.
func (db *DB) guard(call func() error) (err error) {
	known := db.known.Load().meta
	if _, err := db.file.ReadAt(make([]byte, 1), known.FileBytes()-1); err != nil {
		return damaged(fmt.Errorf("its end cannot be read: %w", err))
	}
	if found, _ := known.Read(db.file, known.Tx()); found != known { // an error leaves it zero
		return damaged(errors.New("its meta page has changed"))
	}
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = damaged(fmt.Errorf("%v", cause))
		}
	}()
	return call()
}
