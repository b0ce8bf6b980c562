package segment

import (
	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
)

// A record starts with a header:
//
//	 0   8  the log's first index afterwards, or 0 if it is empty
//	 8  16  the index and the term of its last entry afterwards
//	24  16  the index and the term of the entry that the record's own entries follow
//	40   1  1 if the record is a seal
//
// Each entry then has:
//
//	 0   8  its term
//	 8   4  the length of its data
//	12   1  its type
//	13      its data
const (
	headerBytes      = 41
	entryHeaderBytes = 13
)

// header is a change to the log: it keeps the entries from First up to previous, and those of the
// record follow them up to Last.
type header struct {
	logstore.Bounds
	previous logstore.Position
	seal     bool // the log goes on in the next segment
}

// keeping returns the header of a record that has no entries, and leaves the log with these bounds.
func keeping(b logstore.Bounds) header { return header{Bounds: b, previous: b.Last} }

// record is a header, and where its entries are.
type record struct {
	header
	entries []location
}

// location is an entry without its data.
type location struct {
	write  stamp
	offset uint32 // of its data, within the record
	size   uint32
	term   uint64
	kind   raft.LogType
}

func recordLength(entries []*raft.Log) int {
	length := headerBytes
	for _, entry := range entries {
		length += entryHeaderBytes + len(entry.Data)
	}
	return length
}

// encode makes s the write of a record, and appends the locations of its entries to located.
func encode(s sectors, write stamp, h header, entries []*raft.Log, located []location) []location {
	clear(s[len(s)-blockBytes:])
	var scratch [headerBytes]byte
	for i, field := range [...]uint64{h.First, h.Last.Index, h.Last.Term, h.previous.Index, h.previous.Term} {
		order.PutUint64(scratch[8*i:], field)
	}
	if h.seal {
		scratch[40] = 1
	}
	at := s.put(0, scratch[:])
	for _, entry := range entries {
		order.PutUint64(scratch[:], entry.Term)
		order.PutUint32(scratch[8:], uint32(len(entry.Data)))
		scratch[12] = byte(entry.Type)
		at = s.put(at, scratch[:entryHeaderBytes])
		located = append(located, location{write, uint32(at), uint32(len(entry.Data)), entry.Term, entry.Type})
		at = s.put(at, entry.Data)
	}
	s.stamp(write, write.start)
	return located
}

// decode reads as much of a record as lies within its first so many bytes, which must cover the
// header. It reports whether that was all of it.
func decode(s sectors, write stamp, sound int) (r record, whole bool) {
	var scratch [headerBytes]byte
	s.get(0, scratch[:])
	field := func(i int) uint64 { return order.Uint64(scratch[8*i:]) }
	r.First, r.Last = field(0), logstore.Position{Index: field(1), Term: field(2)}
	r.previous, r.seal = logstore.Position{Index: field(3), Term: field(4)}, scratch[40] == 1

	at := headerBytes
	for at+entryHeaderBytes <= sound {
		s.get(at, scratch[:entryHeaderBytes])
		entry := location{write, uint32(at + entryHeaderBytes), order.Uint32(scratch[8:]), field(0), raft.LogType(scratch[12])}
		if int64(entry.offset)+int64(entry.size) > int64(sound) {
			break
		}
		r.entries, at = append(r.entries, entry), int(entry.offset+entry.size)
	}
	return r, at == write.length
}
