package keytree

import (
	"slices"
	"strings"
)

// A node is split when it has splitWidth items or children, and merged with a neighbour when it
// has fewer than minWidth. They weigh the depth of a tree against what a write copies after a clone.
const (
	splitWidth = 64
	minWidth   = splitWidth / 4
)

// node is a leaf, which has items, or an inner node, which has children. All leaves are equally deep.
type node[T Item] struct {
	writer   *writer // of the one tree that may change it in place
	items    []T
	children []child[T]

	// A node's keys are those of its items, or the bounds of its children but the first.
	prefix string   // which they all have
	heads  []uint32 // the next four bytes of each
}

// child is a subtree.
type child[T Item] struct {
	// bound is at or before all keys under node, and after all keys further left. It is a
	// copy, which keeps no item alive. That of a first child means nothing.
	bound string
	node  *node[T]
	Summary
}

func total[T Item](children []child[T]) (items int) {
	for i := range children {
		items += int(children[i].Len)
	}
	return items
}

func (n *node[T]) isLeaf() bool { return n.children == nil }

func (n *node[T]) width() int { return len(n.items) + len(n.children) }

// writableBy returns n, or a copy if a clone shares it.
func (n *node[T]) writableBy(w *writer) *node[T] {
	if n.writer == w {
		return n
	}
	return &node[T]{writer: w, items: slices.Clone(n.items), children: slices.Clone(n.children), prefix: n.prefix, heads: slices.Clone(n.heads)}
}

// writableChild returns a child that may be changed. n must be writable itself.
func (n *node[T]) writableChild(i int) *child[T] {
	c := &n.children[i]
	if c.node.writer != n.writer {
		c.node = c.node.writableBy(n.writer)
	}
	return c
}

// set may leave a writable subtree, though none of its children, as wide as splitWidth.
func (c *child[T]) set(key string, item T, e *edit) {
	if n := c.node; !n.isLeaf() {
		i := n.childFor(key)
		below := n.writableChild(i)
		if below.set(key, item, e); below.node.width() >= splitWidth {
			n.splitChild(i)
		}
	} else if i, found := n.search(key); found {
		e.removed, n.items[i] = n.items[i].Summary(), item
	} else {
		n.items = slices.Insert(n.items, i, item)
		n.indexKey(i)
	}
	c.apply(e)
}

// delete may leave a writable subtree, though none of its children, narrower than minWidth.
func (c *child[T]) delete(key string, e *edit) {
	if n := c.node; !n.isLeaf() {
		i := n.childFor(key)
		below := n.writableChild(i)
		if below.delete(key, e); below.node.width() < minWidth {
			n.mergeChildren(max(i-1, 0))
		}
	} else if i, found := n.search(key); found {
		e.removed = n.items[i].Summary()
		n.items, n.heads = slices.Delete(n.items, i, i+1), slices.Delete(n.heads, i, i+1)
	}
	c.apply(e)
}

// splitChild halves a writable child. The lower half is left without room to spare, since keys
// that come in order, as from a snapshot, will never use it.
func (n *node[T]) splitChild(i int) {
	lower, half := n.children[i].node, n.children[i].node.width()/2
	upper := child[T]{node: &node[T]{writer: n.writer}}
	if lower.isLeaf() {
		lower.items, upper.node.items = cut(lower.items, half)
		upper.bound = strings.Clone(upper.node.items[0].Key())
	} else {
		lower.children, upper.node.children = cut(lower.children, half)
		upper.bound = upper.node.children[0].bound
	}
	lower.heads, upper.node.heads = nil, lower.heads
	lower.indexAll()
	upper.node.indexAll()

	n.children[i].Summary, upper.Summary = lower.summarize(), upper.node.summarize()
	n.children = slices.Insert(n.children, i+1, upper)
	n.indexKey(i)
}

// cut returns a copy of s[:i], and s without it.
func cut[E any](s []E, i int) (lower, upper []E) {
	lower = slices.Clone(s[:i])
	return lower, slices.Delete(s, 0, i)
}

// mergeChildren joins a child and the next, and splits them evenly if that is too much for one.
func (n *node[T]) mergeChildren(i int) {
	lower, upper := n.writableChild(i), n.children[i+1]
	joined, seam := lower.node, len(lower.node.children)
	joined.items = append(joined.items, upper.node.items...)
	if joined.children = append(joined.children, upper.node.children...); !joined.isLeaf() {
		joined.children[seam].bound = upper.bound
	}
	lower.add(&upper.Summary)
	n.children, n.heads = slices.Delete(n.children, i+1, i+2), slices.Delete(n.heads, i, i+1)
	joined.indexAll()
	if joined.mergeNarrowChildren(); joined.width() >= splitWidth {
		n.splitChild(i)
	}
}

// mergeNarrowChildren leaves no child narrower than minWidth, unless it is the only one. That is
// put right when n itself is merged.
func (n *node[T]) mergeNarrowChildren() {
	for i := 0; i < len(n.children) && len(n.children) > 1; {
		if n.children[i].node.width() >= minWidth {
			i++
			continue
		}
		i = max(i-1, 0)
		n.mergeChildren(i)
	}
}

func (n *node[T]) ascend(from string, yield func(T) bool) bool {
	if n.isLeaf() {
		i, _ := n.search(from)
		for _, item := range n.items[i:] {
			if !yield(item) {
				return false
			}
		}
		return true
	}
	for _, c := range n.children[n.childFor(from):] {
		if !c.node.ascend(from, yield) {
			return false
		}
	}
	return true
}

func (n *node[T]) descend(before string, yield func(T) bool) bool {
	if n.isLeaf() {
		i, _ := n.search(before)
		for _, item := range slices.Backward(n.items[:i]) {
			if !yield(item) {
				return false
			}
		}
		return true
	}
	for _, c := range slices.Backward(n.children[:n.childFor(before)+1]) {
		if !c.node.descend(before, yield) {
			return false
		}
	}
	return true
}
