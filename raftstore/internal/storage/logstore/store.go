package logstore

import (
	"errors"
	"fmt"
	"iter"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
)

// Store keeps a log in the files of a data directory.
type Store interface {
	Files
	Log
}

// Files is a store up to the moment that it opens. A node calls Check, Doubt, Repair and Open, in
// that order. To start a new log, it calls Reset and Open, with or without Check and Salvage before.
type Files interface {
	// Name returns the file or folder, within the directory, that the log is in.
	Name() string
	// Check reads all of the files. It returns the first damage that it finds, which matches
	// ErrEmpty if the store was never opened. Bounds then shows as much as could be read.
	Check() error
	// Doubt returns what files that passed Check may yet have lost, or nil. The node's term is
	// given, and the later of the log's last entry and the snapshot's.
	Doubt(term uint64, end Position) *Doubt
	// Repair mends any damage that Check could read past without loss, and describes it.
	Repair() (repaired, err error)
	// Salvage returns what can be read of the log after a snapshot, whatever Check returned.
	// If thorough, it also searches the parts of the files that a sound log does not use.
	Salvage(snapshot Position, thorough bool) Remains
	// Reset discards all that the files hold.
	Reset() error
	// Open makes the Log ready for use.
	Open() error
	// Close may be called at any point, and more than once.
	Close() error
}

// Log is a store that is open.
type Log interface {
	// Bounds does not wait for the disk.
	Bounds() Bounds
	// Get overwrites entry, but not the buffers that it pointed to. The caller must not change
	// the data. The error is raft.ErrLogNotFound if, and only if, index is out of bounds.
	Get(index uint64, entry *raft.Log) error
	// Append adds one or more consecutive entries, which the caller must not change afterwards.
	// They follow the last entry or, if the log is empty, begin at any index above 0.
	Append(entries []*raft.Log) error
	// DeletePrefix deletes any entries up to and including last.
	DeletePrefix(last uint64) error
	// DeleteSuffix deletes any entries from first on.
	DeleteSuffix(first uint64) error
}

// Remains is what Salvage found.
type Remains struct {
	// Entries follow the snapshot without a gap, as they did in a log that the node once had.
	// They can be read until Reset or Close.
	Entries iter.Seq2[*raft.Log, error]
	// LastIndex is how far the log is known to have gone. Entries may end sooner.
	LastIndex uint64
	// MaxTerm is the highest term that was seen in any entry.
	MaxTerm uint64
}

var (
	// ErrEmpty is the damage of files that hold no log at all. In a new directory it is harmless.
	ErrEmpty = errors.New("it is empty")
	// ErrEntryMissing is the damage of an entry that the log should have, and lacks.
	ErrEntryMissing = errors.New("it is missing")
)

// DamagedEntry names an entry of the named store that is not as it was written.
func DamagedEntry(store string, index uint64, cause error) error {
	return datadir.Damaged(fmt.Sprintf("log entry %d in %s", index, store), cause)
}
