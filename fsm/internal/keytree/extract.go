package keytree

import (
	"iter"
	"math/bits"
)

// Verdict says how many of a subtree's items a filter picks.
type Verdict uint8

// The verdicts. Some is never wrong, but costs a look inside.
const (
	None Verdict = iota
	Some
	All
)

// Filter picks items.
type Filter[T Item] interface {
	// Judge judges a subtree, of which only the keys from start up to end matter.
	Judge(start, end string, s *Summary) Verdict
	// Picks judges an item.
	Picks(item T) bool
}

// Every is the filter that picks every item.
type Every[T Item] struct{}

// Judge implements [Filter].
func (Every[T]) Judge(string, string, *Summary) Verdict { return All }

// Picks implements [Filter].
func (Every[T]) Picks(T) bool { return true }

// Select yields, in order, the items that a filter picks from start up to end.
func (t *Tree[T]) Select(start, end string, f Filter[T]) iter.Seq[T] {
	return func(yield func(T) bool) {
		if start < end {
			t.root.node.pick(start, end, f, yield)
		}
	}
}

// Extract moves what [Tree.Select] would yield to a tree of its own. A subtree of which the filter
// picks all or none costs the same whatever its size, so any range goes in logarithmic time.
func (t *Tree[T]) Extract(start, end string, f Filter[T]) *Tree[T] {
	taken := New[T]()
	if start < end {
		kept, picked := t.root.divide(start, end, f, t.writer)
		t.setRoot(kept)
		taken.setRoot(picked)
	}
	return taken
}

// reach returns the items or children of n that hold keys from start up to end.
func (n *node[T]) reach(start, end string) (from, to int) {
	to, _ = n.search(end)
	if n.isLeaf() {
		from, _ = n.search(start)
		return from, to
	}
	return n.childFor(start), to + 1
}

// clip narrows a range to the keys that belong under a child.
func (n *node[T]) clip(i int, start, end string) (string, string) {
	if i > 0 {
		start = max(start, n.children[i].bound)
	}
	if i+1 < len(n.children) {
		end = min(end, n.children[i+1].bound)
	}
	return start, end
}

func (n *node[T]) pick(start, end string, f Filter[T], yield func(T) bool) bool {
	from, to := n.reach(start, end)
	for i := from; i < to; i++ {
		if n.isLeaf() {
			if f.Picks(n.items[i]) && !yield(n.items[i]) {
				return false
			}
			continue
		}
		c := &n.children[i]
		if start, end := n.clip(i, start, end); f.Judge(start, end, &c.Summary) != None && !c.node.pick(start, end, f, yield) {
			return false
		}
	}
	return true
}

// divide returns the two parts of a subtree, and must be its last use by the writer. A part may be
// empty, or have a top that is too narrow.
func (c child[T]) divide(start, end string, f Filter[T], w *writer) (kept, taken child[T]) {
	if c.node.isLeaf() {
		return c.divideLeaf(start, end, f, w)
	}
	n := c.node
	from, to := n.reach(start, end)
	keptParts, takenParts := append(make([]child[T], 0, len(n.children)), n.children[:from]...), []child[T](nil)
	for i := from; i < to; i++ {
		keep, take := n.children[i], child[T]{}
		start, end := n.clip(i, start, end)
		switch verdict := f.Judge(start, end, &n.children[i].Summary); {
		case verdict == All && from < i && i < to-1: // the outer two may reach beyond the range
			keep, take = take, keep
		case verdict != None:
			keep, take = keep.divide(start, end, f, w)
		}
		if keep.Len > 0 {
			keptParts = append(keptParts, keep)
		}
		if take.Len > 0 {
			takenParts = append(takenParts, take)
		}
	}
	if len(takenParts) == 0 {
		return c, child[T]{}
	}
	return c.withChildren(append(keptParts, n.children[to:]...), w), c.withChildren(takenParts, w)
}

func (c child[T]) withChildren(children []child[T], w *writer) child[T] {
	if len(children) == 0 {
		return child[T]{}
	}
	n := &node[T]{writer: w, children: children}
	if len(children) > 1 {
		n.indexAll()
		n.mergeNarrowChildren()
	}
	return child[T]{bound: c.bound, node: n, Summary: n.summarize()}
}

func (c child[T]) divideLeaf(start, end string, f Filter[T], w *writer) (kept, taken child[T]) {
	var picked uint64 // a bit for each item: a leaf has fewer than splitWidth
	from, to := c.node.reach(start, end)
	for i := from; i < to; i++ {
		if f.Picks(c.node.items[i]) {
			picked |= 1 << i
		}
	}
	return c.withItems(^picked&(1<<len(c.node.items)-1), w), c.withItems(picked, w)
}

// withItems returns a leaf with those of c's items whose bits are set.
func (c child[T]) withItems(set uint64, w *writer) child[T] {
	count := bits.OnesCount64(set)
	switch count {
	case 0:
		return child[T]{}
	case len(c.node.items):
		return c
	}
	n := &node[T]{writer: w, items: make([]T, 0, count), prefix: c.node.prefix, heads: make([]uint32, 0, count)}
	for ; set != 0; set &= set - 1 {
		i := bits.TrailingZeros64(set)
		n.items, n.heads = append(n.items, c.node.items[i]), append(n.heads, c.node.heads[i])
	}
	return child[T]{bound: c.bound, node: n, Summary: n.summarize()}
}
