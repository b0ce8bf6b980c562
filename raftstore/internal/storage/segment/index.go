package segment

import "github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"

// index says where each entry of a log is. The zero index is that of an empty log.
type index struct {
	first   uint64 // of entries[0]
	entries []location
}

func (x *index) find(index uint64) (_ location, found bool) {
	if index < x.first || index-x.first >= uint64(len(x.entries)) {
		return location{}, false
	}
	return x.entries[index-x.first], true
}

func (x *index) has(p logstore.Position) bool {
	entry, found := x.find(p.Index)
	return found && entry.term == p.Term
}

// upTo returns the bounds that the log would have if it ended with the entry at last.
func (x *index) upTo(last uint64) logstore.Bounds {
	entry, found := x.find(last)
	if !found {
		return logstore.Bounds{}
	}
	return logstore.Bounds{First: x.first, Last: logstore.Position{Index: last, Term: entry.term}}
}

func (x *index) bounds() logstore.Bounds { return x.upTo(x.first + uint64(len(x.entries)) - 1) }

// apply makes the change of a record. If the log lacks the entry that the record follows, as it does
// when a replay starts after deleted segments, it starts anew.
func (x *index) apply(r record) {
	if x.has(r.previous) {
		x.entries = x.entries[:r.previous.Index-x.first+1]
	} else {
		x.first, x.entries = r.previous.Index+1, nil
	}
	x.entries = append(x.entries, r.entries...)
	if r.First > x.first {
		x.first, x.entries = r.First, x.entries[min(r.First-x.first, uint64(len(x.entries))):]
	}
}
