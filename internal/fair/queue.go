package fair

import (
	"container/heap"
	"iter"
)

// Item is a place in a Queue. It must not be copied while it is in one.
type Item[T any] struct {
	Value T

	cost       int
	arrived    uint64
	leaf       *node[T] // nil unless it is in a Queue
	prev, next *Item[T]
}

// Queue holds items, and gives them out fairly. The zero Queue is empty. It is not safe for
// concurrent use, and must not be copied.
type Queue[T any] struct {
	root     node[T]
	arrivals uint64
	spare    []*node[T] // so that a queue which keeps running empty allocates nothing
}

// maxSpareNodes bounds what a Queue keeps for later.
const maxSpareNodes = 1024

// Empty reports whether nothing waits.
func (q *Queue[T]) Empty() bool { return q.root.head == nil }

// Push adds an item behind the others of its flow and lane.
func (q *Queue[T]) Push(item *Item[T], c Claim) {
	leaf := q.leafOf(c)
	q.insert(item, c, leaf, leaf.tail, nil)
}

// PushFront adds an item ahead of the others of its flow and lane.
func (q *Queue[T]) PushFront(item *Item[T], c Claim) {
	leaf := q.leafOf(c)
	q.insert(item, c, leaf, nil, leaf.head)
}

// Pop removes the item whose turn it is, and charges its flow. It returns nil if nothing waits.
func (q *Queue[T]) Pop() *Item[T] {
	item := q.root.head
	if item == nil {
		return nil
	}
	for n := item.leaf; n.parent != nil; n = n.parent {
		// If no child is due, the clock first moves on to the next that is.
		n.parent.clock = max(n.parent.clock, n.start) + float64(item.cost)/float64(len(n.parent.children))
		n.start += float64(item.cost)
	}
	q.Remove(item)
	return item
}

// Remove takes an item out at no charge, and reports whether it was still waiting.
func (q *Queue[T]) Remove(item *Item[T]) bool {
	leaf := item.leaf
	if leaf == nil {
		return false
	}
	leaf.link(item.prev, item.next)
	item.leaf, item.prev, item.next = nil, nil, nil
	q.update(leaf, -item.cost)
	return true
}

// Shed removes the newest item of the flow that has the most waiting, in the credential, tenant and
// lane that have the most. Something must be waiting.
func (q *Queue[T]) Shed() *Item[T] {
	n := &q.root
	for n.tail == nil {
		n = n.heaviest()
	}
	item := n.tail
	q.Remove(item)
	return item
}

// All yields the value of each item, in no particular order.
func (q *Queue[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) { q.root.each(yield) }
}

func (q *Queue[T]) insert(item *Item[T], c Claim, leaf *node[T], prev, next *Item[T]) {
	q.arrivals++
	item.cost, item.arrived, item.leaf = max(c.Cost, 1), q.arrivals, leaf
	leaf.link(prev, item)
	leaf.link(item, next)
	q.update(leaf, item.cost)
}

// leafOf returns the node of a claim's connection.
func (q *Queue[T]) leafOf(c Claim) *node[T] {
	n := &q.root
	for _, key := range [...]uint64{uint64(c.Lane), uint64(c.Tenant), uint64(c.Credential), c.Connection} {
		child := n.children[key]
		if child == nil {
			child = q.newChild(n, key)
		}
		n = child
	}
	return n
}

// update puts a leaf and its ancestors in their places, after their backlog has changed.
func (q *Queue[T]) update(n *node[T], change int) {
	for parent := n.parent; parent != nil; n, parent = parent, parent.parent {
		n.backlog += change
		n.place()
		for len(parent.early) > 0 && parent.early[0].start <= parent.clock {
			parent.early[0].place()
		}
		switch {
		case len(parent.due) > 0:
			parent.head = parent.due[0].head
		case len(parent.early) > 0:
			parent.head = parent.early[0].head
		default:
			parent.head, parent.clock = nil, 0
		}
		for len(parent.idle) > 0 && (parent.idle[0].start <= parent.clock || parent.head == nil) {
			q.forget(parent.idle[0])
		}
	}
}

// forget drops an idle node, which has no children.
func (q *Queue[T]) forget(n *node[T]) {
	heap.Remove(n.heap, n.index)
	delete(n.parent.children, n.key)
	if n.parent, n.heap = nil, nil; len(q.spare) < maxSpareNodes {
		q.spare = append(q.spare, n)
	}
}

// newChild adds a node that starts from the present, so that idle time earns nothing.
func (q *Queue[T]) newChild(parent *node[T], key uint64) (n *node[T]) {
	if last := len(q.spare) - 1; last >= 0 {
		n, q.spare = q.spare[last], q.spare[:last]
	} else {
		n = new(node[T])
	}
	if parent.children == nil {
		parent.children = map[uint64]*node[T]{}
	}
	n.parent, n.key, n.start, parent.children[key] = parent, key, parent.clock, n
	return n
}
