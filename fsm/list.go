package fsm

import (
	"cmp"
	"encoding/binary"
	"iter"
	"strings"

	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	defaultPageSize = 1000
	// pageBytes ends a page: the item that reaches it is the last.
	pageBytes = 1 << 20
)

// listing is what is left of a list operation.
type listing struct {
	keys      span // not listed yet
	version   int64
	reverse   bool
	prefix    string
	delimiter string
}

// item is an entry of a listing or, without one, a folder.
type item struct {
	entry  *entry
	folder string
}

// covers returns the keys that the item stands for.
func (it item) covers() span {
	if it.entry == nil {
		return prefixSpan(it.folder)
	}
	return keySpan(it.entry.key)
}

func (s *step) list(op *quoratev1.ListOp, out *quoratev1.OperationResult) *quoratev1.Error {
	l, refusal := s.openListing(op)
	if refusal != nil {
		return refusal
	}
	if op.GetCountOnly() {
		for range l.items(s.state) {
			if s.allowed.count--; s.allowed.count < 0 {
				return invalidf("a transaction that writes can count %d keys at most: count them in a read", maxLoggedCount)
			}
			out.Count++
		}
		return nil
	}
	pageSize := int64(min(cmp.Or(op.GetPageSize(), defaultPageSize), quoratev1.MaxPageSize))
	var (
		last item
		size int
	)
	for it := range l.items(s.state) {
		if out.Count == pageSize || size >= pageBytes {
			l.keys = l.keys.past(last.covers(), l.reverse)
			out.Cursor = l.cursor()
			break
		}
		if it.entry == nil {
			out.Folders = append(out.Folders, []byte(it.folder))
			size += len(it.folder)
		} else {
			shown := s.keys.show(it.entry, s.now)
			if op.GetKeysOnly() {
				shown.Value = nil
			}
			out.Entries = append(out.Entries, shown)
			size += fieldSize(shown)
		}
		out.Count++
		last = it
	}
	return nil
}

func (s *step) openListing(op *quoratev1.ListOp) (listing, *quoratev1.Error) {
	keys := rangeSpan(op.GetRange())
	l := listing{
		keys:      keys,
		version:   op.GetAt(),
		reverse:   op.GetReverse(),
		prefix:    keys.start,
		delimiter: string(op.GetDelimiter()),
	}
	switch {
	case len(op.GetCursor()) > 0:
		if !l.resume(op.GetCursor()) {
			return l, invalidf("the cursor is not from this listing: pass it unchanged, with the same range and direction")
		}
	case l.version == 0:
		l.version = s.version
		if s.versioned {
			l.version = s.nextVersion()
		}
		return l, nil
	}
	return l, s.checkVersion(l.version)
}

// items yields the listing's entries and folders. It seeks past each folder, so
// that what a folder holds costs nothing.
func (l listing) items(s *state) iter.Seq[item] {
	return func(yield func(item) bool) {
		for keys, more := l.keys, true; more; {
			more = false
			for e := range s.scanAt(keys, l.version, l.reverse) {
				it := l.itemOf(e)
				if !yield(it) {
					return
				}
				if it.entry == nil {
					keys, more = keys.past(it.covers(), l.reverse), true
					break
				}
			}
		}
	}
}

func (l listing) itemOf(e *entry) item {
	if name, ok := strings.CutPrefix(e.key, l.prefix); ok && l.delimiter != "" {
		if _, inside, ok := strings.Cut(name, l.delimiter); ok {
			return item{folder: e.key[:len(e.key)-len(inside)]}
		}
	}
	return item{entry: e}
}

// A cursor is a byte for the direction, eight for the version, and then the edge
// of the keys that are left.
const cursorHeadBytes = 1 + 8

func (l *listing) direction() (tag byte, edge *string) {
	if l.reverse {
		return 'r', &l.keys.end
	}
	return 'f', &l.keys.start
}

func (l *listing) cursor() []byte {
	tag, edge := l.direction()
	return append(binary.BigEndian.AppendUint64([]byte{tag}, uint64(l.version)), *edge...)
}

// resume moves l to a cursor, and reports whether the cursor fits it. A cursor
// can only narrow the range, which is all that the caller was allowed to read.
func (l *listing) resume(cursor []byte) bool {
	tag, edge := l.direction()
	if len(cursor) < cursorHeadBytes || cursor[0] != tag {
		return false
	}
	at := string(cursor[cursorHeadBytes:])
	if !l.keys.contains(at) {
		return false
	}
	*edge, l.version = at, int64(binary.BigEndian.Uint64(cursor[1:]))
	return true
}
