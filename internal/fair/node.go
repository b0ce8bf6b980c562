package fair

import (
	"container/heap"
	"slices"
)

// node is the root of a Queue, a lane, a tenant, a credential or a connection.
//
// Its clock is virtual time: the work that each child would have had done by now, if all were
// served at once at the same speed. Of the children that have not had more than that, the one whose
// next item would be finished first goes next. This is WF²Q+, of Bennett and Zhang.
type node[T any] struct {
	parent *node[T]
	key    uint64 // among its parent's children

	head    *Item[T] // the next to be served of all below it, or nil
	tail    *Item[T] // a connection's newest
	backlog int      // the cost of all below it

	start   float64 // when head is due, on its parent's clock
	rank    float64 // in heap: when head would be finished if it is due, or else start
	arrived uint64  // of head, which breaks ties
	heap    *nodes[T]
	index   int // in heap

	clock    float64
	children map[uint64]*node[T]
	due      nodes[T] // the children that have a head, and may be served
	early    nodes[T] // those that have a head, but have had more than their share so far
	idle     nodes[T] // those without a head, which are remembered for as long as they have had more
}

// link makes two of a connection's items neighbours. Nil is either end.
func (n *node[T]) link(prev, next *Item[T]) {
	if prev == nil {
		n.head = next
	} else {
		prev.next = next
	}
	if next == nil {
		n.tail = prev
	} else {
		next.prev = prev
	}
}

func (n *node[T]) each(yield func(T) bool) bool {
	for item := n.tail; item != nil; item = item.prev {
		if !yield(item.Value) {
			return false
		}
	}
	for _, child := range slices.Concat(n.due, n.early) {
		if !child.each(yield) {
			return false
		}
	}
	return true
}

// heaviest returns the child with the largest backlog. It must have a head.
func (n *node[T]) heaviest() *node[T] {
	var most *node[T]
	for _, children := range [...]nodes[T]{n.due, n.early} {
		for _, child := range children {
			if most == nil || child.backlog > most.backlog {
				most = child
			}
		}
	}
	return most
}

// place puts a node in the right one of its parent's heaps.
func (n *node[T]) place() {
	switch parent := n.parent; {
	case n.head == nil:
		n.moveTo(&parent.idle, n.start)
	case n.start > parent.clock:
		n.moveTo(&parent.early, n.start)
	default:
		n.arrived = n.head.arrived
		n.moveTo(&parent.due, n.start+float64(n.head.cost))
	}
}

func (n *node[T]) moveTo(h *nodes[T], rank float64) {
	if n.heap != nil {
		heap.Remove(n.heap, n.index)
	}
	n.heap, n.rank = h, rank
	heap.Push(h, n)
}

// nodes is a heap by rank. It implements heap.Interface.
type nodes[T any] []*node[T]

func (h *nodes[T]) Len() int { return len(*h) }

func (h *nodes[T]) Less(i, j int) bool {
	a, b := (*h)[i], (*h)[j]
	return a.rank < b.rank || a.rank == b.rank && a.arrived < b.arrived
}

func (h *nodes[T]) Swap(i, j int) {
	s := *h
	s[i], s[j] = s[j], s[i]
	s[i].index, s[j].index = i, j
}

func (h *nodes[T]) Push(x any) {
	n := x.(*node[T])
	n.index, *h = len(*h), append(*h, n)
}

func (h *nodes[T]) Pop() any {
	s, last := *h, len(*h)-1
	n := s[last]
	s[last], *h = nil, s[:last]
	return n
}
