package keytree

import "math"

// Never is the deadline of an item that has none.
const Never int64 = math.MaxInt64

// Summary is what a tree knows of a subtree without looking at its items.
type Summary struct {
	Len    int32
	Leased int32 // of those items, how many have a lease
	Bytes  int64
	// Lease is the one that all leased items have, or 0 if they may differ.
	Lease int64
	// Earliest is the first of the items' deadlines. None is after Latest, which may be later than it need be.
	Earliest, Latest int64
}

// nothing is the summary of no items.
var nothing = Summary{Earliest: Never}

func (s *Summary) add(o *Summary) {
	switch {
	case s.Leased == 0:
		s.Lease = o.Lease
	case o.Leased > 0 && o.Lease != s.Lease:
		s.Lease = 0
	}
	s.Len, s.Leased, s.Bytes = s.Len+o.Len, s.Leased+o.Leased, s.Bytes+o.Bytes
	s.Earliest, s.Latest = min(s.Earliest, o.Earliest), max(s.Latest, o.Latest)
}

// edit is what a write does to the subtrees on its path. Either part may be nothing.
type edit struct{ removed, added Summary }

// apply brings the summary of an edited subtree up to date. It looks at the node only if that has
// lost its earliest deadline.
func (c *child[T]) apply(e *edit) {
	if e.removed.Earliest == c.Earliest && e.added.Earliest > c.Earliest {
		c.Summary = c.node.summarize()
		return
	}
	c.Len, c.Leased, c.Bytes = c.Len-e.removed.Len, c.Leased-e.removed.Leased, c.Bytes-e.removed.Bytes
	c.add(&e.added)
}

func (n *node[T]) summarize() Summary {
	sum := nothing
	for _, item := range n.items {
		one := item.Summary()
		sum.add(&one)
	}
	for i := range n.children {
		sum.add(&n.children[i].Summary)
	}
	return sum
}

// Summary sums up all items, in constant time.
func (t *Tree[T]) Summary() Summary { return t.root.Summary }

// FirstDue returns the first item among those with the earliest deadline, or the zero value if
// none has a deadline.
func (t *Tree[T]) FirstDue() (first T) {
	earliest := t.root.Earliest
	if earliest == Never {
		return first
	}
	n := t.root.node
	for !n.isLeaf() {
		i := 0
		for n.children[i].Earliest != earliest {
			i++
		}
		n = n.children[i].node
	}
	i := 0
	for n.items[i].Summary().Earliest != earliest {
		i++
	}
	return n.items[i]
}
