package txn

import (
	"encoding/binary"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// A cursor is a byte for the direction, eight for the version, and then the edge of the
// keys that are left, or in a sorted listing the last key. A cluster that knows when it was founded puts foundedTag and eight
// bytes for that time first.
const (
	taggedBytes = 1 + 8
	foundedTag  = 'c'
)

func (l *listing) direction() (tag byte, edge *string) {
	if l.sortBy != pb.SortBy_SORT_BY_UNSPECIFIED {
		return byte('A' + 2*int(l.sortBy) + rank(l.reverse)), &l.lastKey
	}
	if l.reverse {
		return 'r', &l.keys.End
	}
	return 'f', &l.keys.Start
}

func (l *listing) cursor() (cursor []byte) {
	if l.foundedUS != 0 {
		cursor = appendTagged(cursor, foundedTag, l.foundedUS)
	}
	tag, edge := l.direction()
	return append(appendTagged(cursor, tag, l.version), *edge...)
}

// resume moves l to a cursor, and reports whether the cursor fits it. A cursor
// can only narrow the range, which is all that the caller was allowed to read.
func (l *listing) resume(cursor []byte) bool {
	tag, edge := l.direction()
	foundedUS, cursor, _ := cutTagged(cursor, foundedTag)
	version, at, ok := cutTagged(cursor, tag)
	if !ok || !l.keys.Contains(string(at)) {
		return false
	}
	*edge, l.version, l.foundedUS = string(at), version, foundedUS
	return true
}

func appendTagged(cursor []byte, tag byte, n int64) []byte {
	return binary.BigEndian.AppendUint64(append(cursor, tag), uint64(n))
}

// cutTagged undoes appendTagged, or leaves a cursor whole that does not start with tag.
func cutTagged(cursor []byte, tag byte) (n int64, rest []byte, ok bool) {
	if len(cursor) < taggedBytes || cursor[0] != tag {
		return 0, cursor, false
	}
	return int64(binary.BigEndian.Uint64(cursor[1:])), cursor[taggedBytes:], true
}
