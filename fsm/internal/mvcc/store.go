package mvcc

import (
	"iter"

	"github.com/quorate-kv/quorate/fsm/internal/keytree"
)

// Store is the live keys, overdue or not, and their history.
type Store struct {
	*counter
	indexes
	history history
	author  *string // see SetAuthor

	undo [8]change // where a batch starts its list, so that a small one allocates nothing
}

// counter gives out versions, to one store or to several.
type counter struct {
	version int64 // the last one given out
}

// indexes hold the live entries.
type indexes struct {
	entries *keytree.Tree[*Entry]
	byLease leaseIndex
}

func (x *indexes) clone() indexes { return indexes{x.entries.Clone(), x.byLease.clone()} }

// New returns an empty store at version 0.
func New() *Store {
	return &Store{counter: new(counter), indexes: indexes{keytree.New[*Entry](), newLeaseIndex()}, history: newHistory(0)}
}

// Clone returns an independent copy, in constant time.
func (s *Store) Clone() *Store {
	c := &Store{counter: new(*s.counter), indexes: s.clone(), history: s.history}
	c.history.changes = s.history.changes.clone()
	return c
}

// ShareVersions makes s take its versions from the same counter as another store, which must not
// be behind it. Each then has gaps between its versions, and one lock must guard both.
func (s *Store) ShareVersions(with *Store) { s.counter = with.counter }

// Version returns the last version given out.
func (s *Store) Version() int64 { return s.version }

// Len returns the number of live keys.
func (s *Store) Len() int { return s.entries.Len() }

// Bytes returns what the live keys count towards the quota.
func (s *Store) Bytes() int64 { return s.entries.Summary().Bytes }

// Rows counts what every index and history hold, so that a test can see one leak.
func (s *Store) Rows() int {
	return s.entries.Len() + int(s.byLease.count(RangeSpan(nil))) + s.history.changes.len()
}

// Get returns a key's live entry, or nil.
func (s *Store) Get(key []byte) *Entry { return s.entries.Get(asString(key)) }

// Scan yields the live entries of a span in key order, or against it.
func (s *Store) Scan(keys Span, reverse bool) iter.Seq[*Entry] {
	entries := s.entries.Ascend(keys.Start)
	if reverse {
		entries = s.entries.Descend(keys.End)
	}
	return func(yield func(*Entry) bool) {
		for e := range entries {
			if !keys.Contains(e.Key()) || !yield(e) {
				return
			}
		}
	}
}

// Count returns how many entries [Store.Scan] would yield, in logarithmic time.
func (s *Store) Count(keys Span) int64 { return countIn(s.entries, keys) }

func countIn[T keytree.Item](tree *keytree.Tree[T], keys Span) int64 {
	return int64(max(tree.Rank(keys.End)-tree.Rank(keys.Start), 0))
}

// NextDeadline returns when the first TTL ends, or Never, in constant time.
func (s *Store) NextDeadline() int64 { return s.entries.Summary().Earliest }

// FirstByDeadline returns the entry whose TTL ends first, or nil if none has a TTL. Of several it
// is that with the lowest key.
func (s *Store) FirstByDeadline() *Entry { return s.entries.FirstDue() }

// Leased returns up to limit entries of a lease, in key order from a given key.
func (s *Store) Leased(id int64, from string, limit int) (entries []*Entry) {
	for key := range s.byLease.keys(id, Span{from, endOfKeys}) {
		if len(entries) >= limit {
			break
		}
		entries = append(entries, s.entries.Get(key))
	}
	return entries
}

// CountLeased returns how many keys a lease has.
func (s *Store) CountLeased(id int64) int64 { return s.byLease.count(rowsOf(id, RangeSpan(nil))) }

// replace puts after in the place of before, the live entry of the same key, and updates
// the indexes. One of them may be nil. Swapping the two undoes it.
func (s *Store) replace(before, after *Entry) {
	if after == nil {
		s.entries.Delete(before.Key())
	} else {
		s.entries.Set(after)
	}
	was, is := before.Lifetime().Lease, after.Lifetime().Lease
	if was != is && was != 0 {
		s.byLease.remove(was, before.Key())
	}
	if was != is && is != 0 {
		s.byLease.add(is, after.Key())
	}
}
