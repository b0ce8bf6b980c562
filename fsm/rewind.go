package fsm

import (
	"container/heap"
	"iter"
	"sort"
)

// getAt returns key's entry at a version: what its first later change replaced.
func (s *state) getAt(key string, version int64) *entry {
	live := s.keys.get(key)
	if live != nil && live.version <= version {
		return live
	}
	if c := s.history.changes.firstTo(key, Mark{Version: version}); c != nil {
		return c.before
	}
	return live
}

// scanAt yields the entries of a span as they were at a version. It merges the
// live keys with those in history, which alone can have been different.
func (s *state) scanAt(keys span, version int64, reverse bool) iter.Seq[*entry] {
	if version >= s.version {
		return s.keys.scan(keys, reverse)
	}
	return func(yield func(*entry) bool) {
		changes := s.history.changes.rewind(keys, Mark{Version: version}, reverse)
		c := changes.next()
		yieldChanged := func() bool {
			before := c.before
			c = changes.next()
			return before == nil || yield(before)
		}
		for live := range s.keys.scan(keys, reverse) {
			for c != nil && c.key() != live.key && (c.key() < live.key) != reverse {
				if !yieldChanged() {
					return
				}
			}
			if c != nil && c.key() == live.key {
				if !yieldChanged() {
					return
				}
			} else if !yield(live) {
				return
			}
		}
		for c != nil {
			if !yieldChanged() {
				return
			}
		}
	}
}

// rewinder walks the keys that have changed since a mark. It is a heap of what is left of
// each chapter, sorted by key.
type rewinder struct {
	rests   [][]*change // none is empty
	since   Mark
	reverse bool
}

func (j *journal) rewind(keys span, since Mark, reverse bool) *rewinder {
	r := &rewinder{since: since, reverse: reverse}
	for sorted := range j.sortedFrom(since) {
		place := func(key string) int {
			return sort.Search(len(sorted), func(i int) bool { return sorted[i].key() >= key })
		}
		if start, end := place(keys.start), place(keys.end); start < end {
			r.rests = append(r.rests, sorted[start:end])
		}
	}
	heap.Init(r)
	return r
}

// next returns the first change to the next key, or nil after the last key.
func (r *rewinder) next() (first *change) {
	for len(r.rests) > 0 && (first == nil || r.head(0).key() == first.key()) {
		if c := r.take(); c != nil && (first == nil || c.at.less(first.at)) {
			first = c
		}
	}
	return first
}

func (r *rewinder) head(i int) *change {
	if r.reverse {
		return r.rests[i][len(r.rests[i])-1]
	}
	return r.rests[i][0]
}

// take removes the next key from one chapter, and returns its first change there since the
// mark, or nil. It searches, because one key's changes can fill every chapter.
func (r *rewinder) take() *change {
	key, rest := r.head(0).key(), r.rests[0]
	var run []*change
	if r.reverse {
		i := sort.Search(len(rest), func(i int) bool { return rest[i].key() == key })
		r.rests[0], run = rest[:i], rest[i:]
	} else {
		i := sort.Search(len(rest), func(i int) bool { return rest[i].key() != key })
		run, r.rests[0] = rest[:i], rest[i:]
	}
	if len(r.rests[0]) == 0 {
		heap.Pop(r)
	} else {
		heap.Fix(r, 0)
	}
	if i := sort.Search(len(run), func(i int) bool { return !run[i].at.less(r.since) }); i < len(run) {
		return run[i]
	}
	return nil
}

func (r *rewinder) Len() int      { return len(r.rests) }
func (r *rewinder) Swap(i, j int) { r.rests[i], r.rests[j] = r.rests[j], r.rests[i] }
func (r *rewinder) Push(rest any) { r.rests = append(r.rests, rest.([]*change)) }

func (r *rewinder) Less(i, j int) bool {
	if r.reverse {
		i, j = j, i
	}
	return r.head(i).key() < r.head(j).key()
}

func (r *rewinder) Pop() any {
	last := r.rests[len(r.rests)-1]
	r.rests = r.rests[:len(r.rests)-1]
	return last
}
