package txn

import (
	"iter"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/quorate-kv/quorate/fsm/internal/refuse"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// MaxResultBytes bounds what any transaction returns, leaving room in the reply for its header.
const MaxResultBytes = pb.MaxMessageBytes - 1<<10

// MaxScannedKeys is how many keys a logged transaction may go through without returning them. No
// node does anything else meanwhile.
const MaxScannedKeys = 100_000

// scannedBytesPerKey is how many bytes take about as long to compare or copy as a key to visit.
const scannedBytesPerKey = 256

// keysPerFolder is how many keys take about as long to visit as a folder to seek past, and
// keysPerVersion is a guess at the changes of a version.
const keysPerFolder, keysPerVersion = 2, 16

// shownEntryBytes is about the memory of an entry in a result, besides its key and value: its
// struct, and its numbers once it is encoded. sortedItemBytes is that of an item that is being sorted.
const shownEntryBytes, sortedItemBytes = 320, 24

// Budget is what one transaction may cost. The costs are part of the log's format.
type Budget struct {
	ResultBytes int   // under MaxResultBytes only while room for results is short
	CountedKeys int64 // by listings that only count
	// ScannedKeys is for conditions on ranges, sorting, filters, values that are kept, and the
	// changes that a transaction with writes looks back across. It is under MaxScannedKeys only
	// when the log entry has taken long already.
	ScannedKeys int64
	// Pace, which only a read may have, is told of the keys that it goes through, and stops it by returning false.
	Pace func(keys int) bool
	// Reserve, which only a read may have, is asked for the memory of a full page or a sort before
	// that is allocated, and stops the read by returning false.
	Reserve func(bytes int) bool
}

// GoesOn asks Pace, if there is one.
func (b Budget) GoesOn(keys int) bool { return b.Pace == nil || b.Pace(keys) }

// CheckResult refuses a result of the given size, unless it fits.
func (b Budget) CheckResult(bytes int) *logv1.Refusal {
	switch {
	case bytes <= b.ResultBytes:
		return nil
	case b.ResultBytes < MaxResultBytes:
		return refuse.NoRoomForResult.With(int64(b.ResultBytes))
	case b.ResultBytes > MaxResultBytes:
		return refuse.ReadTooLarge.With(int64(b.ResultBytes))
	}
	return refuse.ResultTooLarge.With()
}

// scan charges for a key, and for so many bytes of its value. It reports whether that is within
// the budget. If not, the caller stops, and checkScanned gives the refusal.
func (t *transaction) scan(valueBytes int) bool {
	t.arena.scanned += 1 + int64(valueBytes/scannedBytesPerKey)
	return t.arena.scanned <= t.Budget.ScannedKeys && t.pace(1+valueBytes/scannedBytesPerKey)
}

// pace reports whether a read may go through so many more keys. If not, it has no budget left.
func (t *transaction) pace(keys int) bool {
	if t.Budget.ScannedKeys >= 0 && !t.Budget.GoesOn(keys) {
		t.Budget.ScannedKeys = -1
	}
	return t.Budget.ScannedKeys >= 0
}

// reserve reports whether a read may allocate so many more bytes. If not, it has no budget left.
func (t *transaction) reserve(bytes int) bool {
	if t.Budget.ScannedKeys >= 0 && t.Budget.Reserve != nil && !t.Budget.Reserve(bytes) {
		t.Budget.ScannedKeys = -1
	}
	return t.Budget.ScannedKeys >= 0
}

// paced yields items for as long as the transaction may go on.
func (t *transaction) paced(items iter.Seq[item]) iter.Seq[item] {
	return func(yield func(item) bool) {
		for it := range items {
			keys := 1
			if it.entry == nil {
				keys = keysPerFolder
			}
			if !t.pace(keys) || !yield(it) {
				return
			}
		}
	}
}

func (t *transaction) checkScanned() *logv1.Refusal {
	switch {
	case t.arena.scanned <= t.Budget.ScannedKeys:
		return nil
	case t.Budget.ScannedKeys < MaxScannedKeys:
		return refuse.NoTimeToScan.With(t.Budget.ScannedKeys)
	}
	return refuse.ScanTooLong.With(t.Budget.ScannedKeys)
}

// framedSize is the size of a message of so many bytes inside another.
func framedSize(bytes int) int { return 1 + protowire.SizeBytes(bytes) }
