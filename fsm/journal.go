package fsm

import (
	"cmp"
	"iter"
	"slices"
	"sort"
	"strings"
	"sync"
)

// A chapter ends at either bound. The second also bounds the memory that dropped changes
// hold on to, until the rest of their chapter goes.
const (
	chapterChanges = 1024
	chapterBytes   = 1 << 20
)

// journal is changes in the order of their marks. They come in at one end and leave at
// the other, so a write pays for no search and no index.
type journal struct {
	chapters  table[Mark, *chapter] // by the mark of their last change
	open      []change              // after those
	openBytes int64
	dropped   int // from the oldest chapter or, without one, from open
}

// chapter is changes that no longer change, so clones share it.
type chapter struct {
	changes []change
	// byKey returns them by key, then by mark. The first read of the past sorts them.
	byKey func() []*change
}

func newJournal() journal { return journal{chapters: newTable[Mark, *chapter](Mark.less)} }

func newChapter(changes []change) *chapter {
	return &chapter{changes: changes, byKey: sync.OnceValue(func() []*change {
		sorted := make([]*change, len(changes))
		for i := range changes {
			sorted[i] = &changes[i]
		}
		slices.SortFunc(sorted, func(a, b *change) int {
			return cmp.Or(strings.Compare(a.key(), b.key()), cmp.Compare(a.at.Version, b.at.Version), a.at.N-b.at.N)
		})
		return sorted
	})}
}

// clone leaves the open changes to j, which only ever writes beyond them.
func (j *journal) clone() journal {
	c := journal{chapters: j.chapters.clone(), open: j.open, dropped: j.dropped}
	c.endChapter()
	return c
}

func (j *journal) append(c change) {
	if j.open == nil {
		j.open = make([]change, 0, chapterChanges)
	}
	j.open = append(j.open, c)
	if j.openBytes += int64(c.bytes); len(j.open) == chapterChanges || j.openBytes >= chapterBytes {
		j.endChapter()
	}
}

func (j *journal) endChapter() {
	if len(j.open) > 0 {
		j.chapters.set(j.open[len(j.open)-1].at, newChapter(j.open))
	}
	j.open, j.openBytes = nil, 0
}

// first returns the oldest change, or nil.
func (j *journal) first() *change {
	if _, oldest, ok := j.chapters.first(); ok {
		return &oldest.changes[j.dropped]
	}
	if len(j.open) > 0 {
		return &j.open[j.dropped]
	}
	return nil
}

func (j *journal) dropFirst() {
	j.dropped++
	switch _, oldest, ok := j.chapters.first(); {
	case ok && j.dropped == len(oldest.changes):
		j.chapters.deleteFirst()
		j.dropped = 0
	case !ok && j.dropped == len(j.open):
		j.open, j.openBytes, j.dropped = nil, 0, 0
	}
}

// from yields the changes at or after a mark, which must be past every dropped one.
func (j *journal) from(at Mark) iter.Seq[*change] {
	return func(yield func(*change) bool) {
		each := func(changes []change) bool {
			for i := sort.Search(len(changes), func(i int) bool { return !changes[i].at.less(at) }); i < len(changes); i++ {
				if !yield(&changes[i]) {
					return false
				}
			}
			return true
		}
		for _, c := range j.chapters.ascend(at) {
			if !each(c.changes) {
				return
			}
		}
		each(j.open)
	}
}

// sortedFrom yields, oldest first, each chapter that reaches a mark, sorted by key.
func (j *journal) sortedFrom(at Mark) iter.Seq[[]*change] {
	return func(yield func([]*change) bool) {
		for _, c := range j.chapters.ascend(at) {
			if !yield(c.byKey()) {
				return
			}
		}
		if len(j.open) > 0 { // never so in a clone, which is what reads the past
			yield(newChapter(j.open).byKey())
		}
	}
}

// firstTo returns the first change to a key at or after a mark, or nil.
func (j *journal) firstTo(key string, from Mark) *change {
	for sorted := range j.sortedFrom(from) {
		i := sort.Search(len(sorted), func(i int) bool {
			order := strings.Compare(sorted[i].key(), key)
			return order > 0 || order == 0 && !sorted[i].at.less(from)
		})
		if i < len(sorted) && sorted[i].key() == key {
			return sorted[i]
		}
	}
	return nil
}
