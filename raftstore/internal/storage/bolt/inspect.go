package bolt

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/frame"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/bolt/boltfile"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
)

// inspection is one reading of all of raft.db, without bbolt.
type inspection struct {
	transaction // the newest, as far as it could be read

	mark     *raftpb.Watermark // nil unless it is this node's, in this cluster
	size     int64
	pages    *boltfile.File
	marked   bool // the watermark is of this very transaction
	repaired bool // a meta page was damaged, and what it held is known
	loneMeta bool // a meta page is unreadable, and may have been the newer one
}

// Check implements logstore.Files. It checks the hard state too.
func (db *DB) Check() error {
	db.checked = &inspection{mark: db.mark.Own()}
	defer db.known.Store(&db.checked.transaction)
	return db.checked.run(db.file)
}

func (in *inspection) run(file vfs.File) (err error) {
	if in.size, err = file.Size(); err != nil {
		return err
	}
	if in.size == 0 {
		return damaged(logstore.ErrEmpty)
	}
	err = in.chooseMeta(file)
	in.pages = boltfile.New(file, in.size, in.meta)
	var recordErr error
	if treeErr := in.pages.Walk(func(bucket string, leaf []boltfile.Record) {
		for _, record := range leaf {
			recordErr = cmp.Or(recordErr, in.take(bucket, record))
		}
	}); treeErr != nil {
		err = cmp.Or(err, damaged(treeErr))
	}
	if err = cmp.Or(err, recordErr); err != nil || !in.marked {
		return err
	}
	// A pointer that is damaged can lead to an earlier version of a page, which is sound in itself.
	if want := (logstore.Position{Index: in.mark.LastIndex, Term: in.mark.LastTerm}); in.log.Last != want {
		return damaged(fmt.Errorf("its log ends at %v, and had reached %v", in.log.Last, want))
	}
	if !bytes.Equal(in.hardStateRecord, in.mark.HardState) {
		return damagedHardState(errors.New("it is not the one that was stored last"))
	}
	return nil
}

// chooseMeta finds the newest transaction. bbolt fsyncs a transaction's pages before it writes
// the meta page. So one whose meta page is known is whole, whatever that page now holds.
func (in *inspection) chooseMeta(file vfs.File) error {
	metas := boltfile.Metas(file)
	if len(metas) == 0 {
		return damaged(errors.New("neither of its meta pages can be read"))
	}
	in.meta, in.loneMeta = metas[0], len(metas) == 1

	var marked boltfile.Meta
	copy(marked[:], in.mark.GetMeta())
	other, _ := in.meta.Read(file, in.meta.Tx()+1) // an error leaves it zero
	switch next := in.meta.Tx() + 1; {
	case marked.Tx() > next:
		return damaged(fmt.Errorf("it has gone back from transaction %d to %d", marked.Tx(), in.meta.Tx()))
	case marked.Tx() == next:
		in.meta, in.repaired, in.loneMeta = marked, true, false
	case in.loneMeta && other.Corrected().Valid():
		in.repaired, in.loneMeta = true, false
		if other = other.Corrected(); other.Tx() == next {
			in.meta = other
		}
	}
	in.marked = in.meta == marked
	return nil
}

// take checks the next record of the tree.
func (in *inspection) take(bucket string, record boltfile.Record) error {
	switch {
	case bucket == logBucket:
		return in.takeEntry(record)
	case bucket != hardStateBucket || string(record.Key) != hardStateKey:
		return damaged(fmt.Errorf("it has the unknown key %.20q in bucket %.20q", record.Key, bucket))
	}
	in.hardState, in.hardStateRecord = new(raftpb.HardState), slices.Clone(record.Value)
	if err := frame.Read(bytes.NewReader(record.Value), in.hardState, len(record.Value)); err != nil {
		return damagedHardState(err)
	}
	return nil
}

func (in *inspection) takeEntry(record boltfile.Record) error {
	index, entry, err := decodeRecord(record)
	previous := in.log.Last
	switch {
	case err != nil:
		if index == previous.Index+1 {
			in.log.Extend(logstore.Position{Index: index, Term: previous.Term}) // to count what is lost
		}
		return err
	case entry == nil && index != previous.Index: // a spacer, without its entry
		return damagedEntry(index, logstore.ErrEntryMissing)
	case entry == nil:
		return nil
	}
	in.log.Extend(logstore.PositionOf(entry))
	if previous.Index != 0 && index != previous.Index+1 {
		return damagedEntry(previous.Index+1, logstore.ErrEntryMissing)
	}
	return nil
}

// Doubt implements logstore.Files. It covers the hard state too.
//
// Unless the watermark says where the log ends, a later entry in a page outside the tree
// is either of an append that a power cut tore, or has been cut off by a damaged pointer.
func (db *DB) Doubt(term uint64, end logstore.Position) *logstore.Doubt {
	switch {
	case db.checked.loneMeta:
		return &logstore.Doubt{Cause: "a meta page of " + datadir.DatabaseFile + " is torn or damaged, so its last write may be lost"}
	case db.checked.marked:
		return nil
	case end.Index == 0 && term > 0:
		return &logstore.Doubt{Cause: "the node has known a leader but has neither a log nor a snapshot, so they may be lost"}
	}
	newest := end
	db.checked.pages.Unreached(false, func(leaf []boltfile.Record) {
		for _, record := range slices.Backward(leaf) {
			if _, entry, _ := decodeRecord(record); entry != nil && entry.Term <= term { // the rest is stale or torn
				newest = logstore.Later(newest, logstore.PositionOf(entry))
				return
			}
		}
	})
	if newest == end {
		return nil
	}
	cause := fmt.Sprintf("%s has %v outside its log, from a write that is torn or damaged", datadir.DatabaseFile, newest)
	return &logstore.Doubt{Cause: cause, Limit: newest}
}

// Repair implements logstore.Files. It fsyncs the meta page that it restores, since the next
// commit reuses the pages of the transaction before.
func (db *DB) Repair() (repaired, err error) {
	if !db.checked.repaired {
		return nil, nil
	}
	return damaged(errors.New("one of its meta pages is not as it was written")), errors.Join(db.checked.meta.Write(db.file), db.file.Sync())
}
