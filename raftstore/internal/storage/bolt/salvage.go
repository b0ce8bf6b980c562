package bolt

import (
	"io"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/storage/bolt/boltfile"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
)

// Salvage implements logstore.Files. A thorough one also reads the pages outside the tree.
func (db *DB) Salvage(snapshot logstore.Position, thorough bool) logstore.Remains {
	f := &entryFinder{byIndex: map[uint64][]storedEntry{}, previousTerm: map[logstore.Position]uint64{}}
	pages := boltfile.New(db.file, db.checked.size, db.checked.meta)
	var lastInTree logstore.Position
	_ = pages.Walk(func(bucket string, leaf []boltfile.Record) { // Check has named any damage
		if bucket == logBucket {
			lastInTree = f.addLeaf(leaf, lastInTree, true)
		}
	})
	if thorough {
		pages.Unreached(true, func(leaf []boltfile.Record) { f.addLeaf(leaf, logstore.Position{}, false) })
	}
	chain := f.chain(snapshot)
	return logstore.Remains{
		LastIndex: max(snapshot.Index+uint64(len(chain)), db.checked.log.Last.Index, db.checked.mark.GetLastIndex()),
		MaxTerm:   f.maxTerm,
		Entries: func(yield func(*raft.Log, error) bool) {
			for _, stored := range chain {
				if !yield(stored.read(db.file)) {
					return
				}
			}
		},
	}
}

// storedEntry is where a sound entry lies in raft.db.
type storedEntry struct {
	logstore.Position
	key       []byte
	offset    int64
	size      int
	inTree    bool
	opensTerm bool // it is the no-op with which a leader begins
}

func (e storedEntry) read(file io.ReaderAt) (*raft.Log, error) {
	record := boltfile.Record{Key: e.key, Value: make([]byte, e.size)}
	if _, err := file.ReadAt(record.Value, e.offset); err != nil {
		return nil, err
	}
	_, entry, err := decodeRecord(record)
	return entry, err
}

// entryFinder pieces a log together from the pages of a damaged raft.db.
//
// Pages outside the tree hold copies of the log's entries, but also entries that a later
// leader replaced. So it takes an entry only if that follows the one before: by Raft's
// log matching, an entry has the same predecessor in every log.
type entryFinder struct {
	byIndex      map[uint64][]storedEntry     // one for each term
	previousTerm map[logstore.Position]uint64 // of the entry that was seen before it
	maxTerm      uint64
}

// addLeaf takes the sound entries of a leaf that comes after previous, and returns the last.
// The leaves of the tree must come first, and in order.
func (f *entryFinder) addLeaf(leaf []boltfile.Record, previous logstore.Position, inTree bool) logstore.Position {
	for _, record := range leaf {
		_, entry, _ := decodeRecord(record)
		if entry == nil {
			continue
		}
		at := logstore.PositionOf(entry)
		if previous.Index+1 == at.Index {
			f.previousTerm[at] = previous.Term
		}
		if known := f.byIndex[at.Index]; !slices.ContainsFunc(known, func(e storedEntry) bool { return e.Position == at }) {
			f.byIndex[at.Index] = append(known, storedEntry{at, slices.Clone(record.Key), record.Offset, len(record.Value), inTree, entry.Type == raft.LogNoop})
		}
		previous, f.maxTerm = at, max(f.maxTerm, at.Term)
	}
	return previous
}

// follows reports whether an entry comes after previous. If no page shows what came before
// it, the term can have changed only with a new leader's no-op.
func (f *entryFinder) follows(e storedEntry, previous logstore.Position) bool {
	if term, seen := f.previousTerm[e.Position]; seen {
		return term == previous.Term
	}
	return e.Term == previous.Term || e.Term > previous.Term && e.opensTerm
}

// chain returns the entries that follow a snapshot without a gap.
func (f *entryFinder) chain(base logstore.Position) (entries []storedEntry) {
	for previous := base; ; {
		var next storedEntry
		for _, e := range f.byIndex[previous.Index+1] {
			if f.follows(e, previous) && e.Term > next.Term {
				next = e
			}
			if e.inTree {
				break // it replaced the others
			}
		}
		if next.Index == 0 {
			return entries
		}
		entries, previous = append(entries, next), next.Position
	}
}
