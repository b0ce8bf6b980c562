package mvcc

import (
	"cmp"

	"github.com/quorate-kv/quorate/fsm/internal/keytree"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// changeOverheadBytes is what the change of a key costs in history beyond its entries.
const changeOverheadBytes = 128

// Mark is a place in history: after Version, and after the changes to the first N keys of the next version.
type Mark struct {
	Version int64
	N       int
}

func (a Mark) less(b Mark) bool {
	return a.Version < b.Version || a.Version == b.Version && a.N < b.N
}

// change is what happened to one key, and then at least one of its entries is set. Or it is a
// bulk removal, which outside this package looks like a change to each of its keys in order.
type change struct {
	kind          pb.EventType
	bytes         int32 // the size of one key's change, so that dropping it need not look at entries long unused
	timeUS        int64
	by            *string // the name of the credential that made it, or nil
	before, after *Entry
	bulk          *keytree.Tree[*Entry] // the entries that were removed; never changed
	at            Mark                  // the place just before it
}

// key returns the key of a change that is not in bulk.
func (c *change) key() string { return cmp.Or(c.after, c.before).Key() }

// bounds returns the lowest and the highest key that changed.
func (c *change) bounds() (first, last string) {
	if c.bulk != nil {
		return c.bulk.At(0).Key(), c.bulk.At(c.bulk.Len() - 1).Key()
	}
	key := c.key()
	return key, key
}

func (c *change) version() int64 { return c.at.Version + 1 }

func (c *change) author() string {
	if c.by == nil {
		return ""
	}
	return *c.by
}

// keys returns how many keys changed.
func (c *change) keys() int {
	if c.bulk != nil {
		return c.bulk.Len()
	}
	return 1
}

// size is what c counts towards the bound on history.
func (c *change) size() int64 {
	if c.bulk != nil {
		return changeOverheadBytes*int64(c.bulk.Len()) + c.bulk.Summary().Bytes
	}
	return int64(c.bytes)
}

// last returns the place just before the change to its last key.
func (c *change) last() Mark { return Mark{c.at.Version, c.at.N + c.keys() - 1} }

// part returns what a bulk removal did to the entry that has a rank in it.
func (c *change) part(e *Entry, rank int) change {
	return change{kind: c.kind, bytes: changeSize(e, nil), timeUS: c.timeUS, by: c.by, before: e, at: Mark{c.at.Version, c.at.N + rank}}
}

func changeSize(before, after *Entry) int32 {
	return int32(changeOverheadBytes + before.size() + after.size())
}
