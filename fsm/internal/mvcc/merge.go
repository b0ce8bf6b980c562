package mvcc

import (
	"container/heap"
	"sort"
)

// merger walks the keys that have changed since a mark, in key order. It is a heap of what is
// left of each chunk and of each bulk removal.
type merger struct {
	rests   []*rest // none is empty
	since   Mark
	reverse bool
}

// rest is those of a chunk's single changes, or of a bulk removal's entries, that have the ranks
// from low up to high.
type rest struct {
	single    []*change
	bulk      *change
	low, high int
	head      change // the one that comes next
}

// advance sets the head, and reports whether there is one.
func (r *rest) advance(reverse bool) bool {
	rank := r.low
	if reverse {
		rank = r.high - 1
	}
	switch {
	case r.low >= r.high:
		return false
	case r.bulk != nil:
		r.head = r.bulk.part(r.bulk.bulk.At(rank), rank)
	default:
		r.head = *r.single[rank]
	}
	return true
}

func (l *changeLog) merge(keys Span, since Mark, reverse bool) *merger {
	m := &merger{since: since, reverse: reverse}
	add := func(r rest) {
		if r.advance(reverse) {
			m.rests = append(m.rests, new(r))
		}
	}
	for chunk := range l.searchableFrom(since) {
		single := chunk.within(keys)
		add(rest{single: single, high: len(single)})
		for _, c := range chunk.bulk {
			if !c.at.less(since) {
				add(rest{bulk: c, low: c.bulk.Rank(keys.Start), high: c.bulk.Rank(keys.End)})
			}
		}
	}
	heap.Init(m)
	return m
}

// next returns the first change to the next key, unless it is past the last key.
func (m *merger) next() (first change, ok bool) {
	for len(m.rests) > 0 && (!ok || m.rests[0].head.key() == first.key()) {
		if c, found := m.take(); found && (!ok || c.at.less(first.at)) {
			first, ok = c, true
		}
	}
	return first, ok
}

// take removes the next key from one rest, and returns its first change there since the mark, if any.
func (m *merger) take() (first change, ok bool) {
	r := m.rests[0]
	first, ok = r.head, true
	n := 1
	if r.bulk == nil {
		run := r.headRun(m.reverse)
		n = len(run)
		i := sort.Search(n, func(i int) bool { return !run[i].at.less(m.since) })
		if ok = i < n; ok {
			first = *run[i]
		}
	}
	if m.reverse {
		r.high -= n
	} else {
		r.low += n
	}
	if r.advance(m.reverse) {
		heap.Fix(m, 0)
	} else {
		heap.Pop(m)
	}
	return first, ok
}

// headRun returns the single changes to the head's key. It searches, because one key's changes can
// fill every chunk.
func (r *rest) headRun(reverse bool) []*change {
	key, left := r.head.key(), r.single[r.low:r.high]
	if reverse {
		return left[sort.Search(len(left), func(i int) bool { return left[i].key() == key }):]
	}
	return left[:sort.Search(len(left), func(i int) bool { return left[i].key() != key })]
}

func (m *merger) Len() int      { return len(m.rests) }
func (m *merger) Swap(i, j int) { m.rests[i], m.rests[j] = m.rests[j], m.rests[i] }
func (m *merger) Push(r any)    { m.rests = append(m.rests, r.(*rest)) }

func (m *merger) Less(i, j int) bool {
	if m.reverse {
		i, j = j, i
	}
	return m.rests[i].head.key() < m.rests[j].head.key()
}

func (m *merger) Pop() any {
	last := m.rests[len(m.rests)-1]
	m.rests = m.rests[:len(m.rests)-1]
	return last
}
