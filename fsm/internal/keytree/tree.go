package keytree

import "iter"

// Item is what a tree holds.
type Item interface {
	Key() string
	// Summary sums up the one item. It must never change.
	Summary() Summary
}

// Tree is a set of items with different keys, in the order of those.
type Tree[T Item] struct {
	root   child[T]
	writer *writer
}

// writer is a tree's identity until it is next cloned. It has a size, so each has its own address.
type writer struct{ _ byte }

// New returns an empty tree.
func New[T Item]() *Tree[T] {
	t := &Tree[T]{writer: new(writer)}
	t.setRoot(child[T]{})
	return t
}

// setRoot takes a subtree that may be empty, or start with nodes that have only one child.
func (t *Tree[T]) setRoot(root child[T]) {
	if root.Len == 0 {
		root = child[T]{node: new(node[T]), Summary: nothing}
	}
	for len(root.node.children) == 1 {
		root = root.node.children[0]
	}
	t.root = root
}

// Clone returns an independent copy.
func (t *Tree[T]) Clone() *Tree[T] {
	t.writer = new(writer)
	return &Tree[T]{root: t.root, writer: new(writer)}
}

// Len returns the number of items.
func (t *Tree[T]) Len() int { return int(t.root.Len) }

// Get returns the item with a key, or the zero value. It does not keep the key.
func (t *Tree[T]) Get(key string) (item T) {
	n := t.root.node
	for !n.isLeaf() {
		n = n.children[n.childFor(key)].node
	}
	if i, found := n.find(key); found {
		return n.items[i]
	}
	return item
}

// Rank returns the number of items before a key.
func (t *Tree[T]) Rank(key string) (rank int) {
	n := t.root.node
	for !n.isLeaf() {
		i := n.childFor(key)
		rank, n = rank+total(n.children[:i]), n.children[i].node
	}
	i, _ := n.search(key)
	return rank + i
}

// At returns the item that has a rank, which must be below [Tree.Len].
func (t *Tree[T]) At(rank int) T {
	n := t.root.node
	for !n.isLeaf() {
		i := 0
		for ; rank >= int(n.children[i].Len); i++ {
			rank -= int(n.children[i].Len)
		}
		n = n.children[i].node
	}
	return n.items[rank]
}

// Set adds an item, in place of any that has its key.
func (t *Tree[T]) Set(item T) {
	t.root.node = t.root.node.writableBy(t.writer)
	t.root.set(item.Key(), item, &edit{removed: nothing, added: item.Summary()})
	if t.root.node.width() >= splitWidth {
		t.root.node = &node[T]{writer: t.writer, children: []child[T]{t.root}}
		t.root.node.splitChild(0)
	}
}

// Delete removes the item with a key, if there is one.
func (t *Tree[T]) Delete(key string) {
	t.root.node = t.root.node.writableBy(t.writer)
	t.root.delete(key, &edit{removed: nothing, added: nothing})
	if len(t.root.node.children) == 1 {
		t.setRoot(t.root)
	}
}

// Ascend yields the items at or after a key, in order.
func (t *Tree[T]) Ascend(from string) iter.Seq[T] {
	return func(yield func(T) bool) { t.root.node.ascend(from, yield) }
}

// Descend yields the items before a key, last first.
func (t *Tree[T]) Descend(before string) iter.Seq[T] {
	return func(yield func(T) bool) { t.root.node.descend(before, yield) }
}
