package mvcc

import (
	"cmp"
	"iter"
	"math"
	"slices"
	"sort"
	"strings"
	"sync"

	"github.com/quorate-kv/quorate/fsm/internal/keytree"
	"github.com/quorate-kv/quorate/fsm/internal/ordered"
)

// A chunk ends at either bound. The second also bounds the memory that dropped changes
// hold on to, until the rest of their chunk goes.
const (
	chunkChanges = 1024
	chunkBytes   = 1 << 20
)

// changeLog holds changes in the order of their marks. They come in at one end and leave at
// the other, so a write pays for no search and no index.
type changeLog struct {
	chunks  ordered.Map[Mark, *chunk] // by the mark of their last key's change
	open    stretch                   // after those
	dropped int                       // from the oldest chunk or, without one, from open
}

// stretch is consecutive changes.
type stretch struct {
	changes []change
	bytes   int64
	keys    int
}

func (s *stretch) last() *change { return &s.changes[len(s.changes)-1] }

// chunk is changes that are sealed, so that clones can share them.
type chunk struct {
	stretch
	// byKey is built by the first read of the past.
	byKey func() searchable
}

// searchable is a chunk's changes, arranged for finding keys.
type searchable struct {
	single []*change // by key, then by mark
	bulk   []*change // by mark
}

func newChangeLog() changeLog { return changeLog{chunks: ordered.NewMap[Mark, *chunk](Mark.less)} }

func arrange(changes []change) searchable {
	s := searchable{single: make([]*change, 0, len(changes))}
	for i := range changes {
		if c := &changes[i]; c.bulk != nil {
			s.bulk = append(s.bulk, c)
		} else {
			s.single = append(s.single, c)
		}
	}
	slices.SortFunc(s.single, func(a, b *change) int {
		return cmp.Or(strings.Compare(a.key(), b.key()), cmp.Compare(a.at.Version, b.at.Version), a.at.N-b.at.N)
	})
	return s
}

// within returns the single changes to a span of keys.
func (s searchable) within(keys Span) []*change {
	place := func(key string) int {
		return sort.Search(len(s.single), func(i int) bool { return s.single[i].key() >= key })
	}
	start := place(keys.Start)
	return s.single[start:max(start, place(keys.End))]
}

// clone leaves the open changes to l, which only ever writes beyond them.
func (l *changeLog) clone() changeLog {
	c := changeLog{chunks: l.chunks.Clone(), open: l.open, dropped: l.dropped}
	c.sealChunk()
	return c
}

func (l *changeLog) append(c change) {
	open := &l.open
	open.changes, open.bytes, open.keys = append(open.changes, c), open.bytes+c.size(), open.keys+c.keys()
	if filled := len(open.changes); filled == chunkChanges || open.bytes >= chunkBytes {
		l.sealChunk()
		open.changes = make([]change, 0, filled) // the next is likely to be as long
	}
}

func (l *changeLog) sealChunk() {
	if changes := l.open.changes; len(changes) > 0 {
		l.chunks.Set(l.open.last().last(), &chunk{l.open, sync.OnceValue(func() searchable { return arrange(changes) })})
	}
	l.open = stretch{}
}

// len counts the changes to keys. It takes linear time.
func (l *changeLog) len() (keys int) {
	if first, _ := l.first(); first != nil {
		for c := range l.from(first.at) {
			keys += c.keys()
		}
	}
	return keys
}

// first returns the oldest change, or nil. It also returns the chunk that starts with it, if one does.
func (l *changeLog) first() (*change, *chunk) {
	switch _, oldest, ok := l.chunks.First(); {
	case ok && l.dropped == 0:
		return &oldest.changes[0], oldest
	case ok:
		return &oldest.changes[l.dropped], nil
	case len(l.open.changes) > 0:
		return &l.open.changes[l.dropped], nil
	}
	return nil, nil
}

func (l *changeLog) dropFirst() {
	l.dropped++
	switch _, oldest, ok := l.chunks.First(); {
	case ok && l.dropped == len(oldest.changes):
		l.dropChunk(oldest)
	case !ok && l.dropped == len(l.open.changes):
		l.open, l.dropped = stretch{}, 0
	}
}

func (l *changeLog) dropChunk(oldest *chunk) {
	l.chunks.Delete(oldest.last().last())
	l.dropped = 0
}

// from yields the changes that reach a mark, which must be past every dropped one.
func (l *changeLog) from(at Mark) iter.Seq[*change] {
	return func(yield func(*change) bool) {
		each := func(changes []change) bool {
			for i := sort.Search(len(changes), func(i int) bool { return !changes[i].last().less(at) }); i < len(changes); i++ {
				if !yield(&changes[i]) {
					return false
				}
			}
			return true
		}
		for _, c := range l.chunks.Ascend(at) {
			if !each(c.changes) {
				return
			}
		}
		each(l.open.changes)
	}
}

// keysFrom is from with each bulk removal taken apart, into changes that last until the next. Of
// its keys outside a span, it yields no more than one.
func (l *changeLog) keysFrom(at Mark, keys Span) iter.Seq[*change] {
	return func(yield func(*change) bool) {
		for c := range l.from(at) {
			if c.bulk == nil && !yield(c) || c.bulk != nil && !c.yieldParts(at, keys, yield) {
				return
			}
		}
	}
}

func (c *change) yieldParts(from Mark, keys Span, yield func(*change) bool) bool {
	rank := 0
	if c.at.less(from) {
		rank = from.N - c.at.N
	}
	// The first is yielded in any case, so that a walk counts the removal, and sees a version start.
	part := c.part(c.bulk.At(rank), rank)
	start := max(keys.Start, part.key()+"\x00")
	if !yield(&part) {
		return false
	}
	rank = c.bulk.Rank(start)
	for e := range c.bulk.Select(start, keys.End, keytree.Every[*Entry]{}) {
		if part = c.part(e, rank); !yield(&part) {
			return false
		}
		rank++
	}
	return true
}

// backward yields the changes, newest first. It may go on to some that were dropped.
func (l *changeLog) backward() iter.Seq[*change] {
	return func(yield func(*change) bool) {
		each := func(changes []change) bool {
			for i := len(changes) - 1; i >= 0; i-- {
				if !yield(&changes[i]) {
					return false
				}
			}
			return true
		}
		if !each(l.open.changes) {
			return
		}
		for _, c := range l.chunks.Descend(Mark{Version: math.MaxInt64}) {
			if !each(c.changes) {
				return
			}
		}
	}
}

// searchableFrom yields, oldest first, each chunk that reaches a mark.
func (l *changeLog) searchableFrom(at Mark) iter.Seq[searchable] {
	return func(yield func(searchable) bool) {
		for _, c := range l.chunks.Ascend(at) {
			if !yield(c.byKey()) {
				return
			}
		}
		if len(l.open.changes) > 0 { // never so in a clone, which is what reads the past
			yield(arrange(l.open.changes))
		}
	}
}

// firstTo returns the first change to a key after a version, or nil.
func (l *changeLog) firstTo(key string, version int64) (first *change) {
	for s := range l.searchableFrom(Mark{Version: version}) {
		i := sort.Search(len(s.single), func(i int) bool {
			order := strings.Compare(s.single[i].key(), key)
			return order > 0 || order == 0 && s.single[i].version() > version
		})
		if i < len(s.single) && s.single[i].key() == key {
			first = s.single[i]
		}
		for _, c := range s.bulk {
			if c.version() <= version || first != nil && first.at.less(c.at) {
				continue
			}
			if e := c.bulk.Get(key); e != nil {
				return new(c.part(e, c.bulk.Rank(key)))
			}
		}
		if first != nil {
			break
		}
	}
	return first
}
