package keytree

import (
	"slices"
	"strings"
)

// head returns the first four bytes of s, padded with zeros. Where two heads differ, their
// strings are in the same order.
func head(s string) (h uint32) {
	if len(s) >= 4 {
		return uint32(s[0])<<24 | uint32(s[1])<<16 | uint32(s[2])<<8 | uint32(s[3])
	}
	for i := range len(s) {
		h |= uint32(s[i]) << (24 - 8*i)
	}
	return h
}

func (n *node[T]) key(i int) string {
	if n.isLeaf() {
		return n.items[i].Key()
	}
	return n.children[i+1].bound
}

// search returns where a key is among those of n, or would go.
func (n *node[T]) search(key string) (i int, found bool) {
	switch {
	case strings.HasPrefix(key, n.prefix):
		return n.find(key)
	case key < n.prefix:
		return 0, false
	default:
		return len(n.heads), false
	}
}

// find is search without a look at the prefix, which is seldom in the processor's cache. So if it
// does not find a key, the place is right only if the key has that prefix.
func (n *node[T]) find(key string) (i int, found bool) {
	wanted, low, high := head(key[min(len(n.prefix), len(key)):]), 0, len(n.heads)
	for low < high {
		middle := int(uint(low+high) / 2)
		before := n.heads[middle] < wanted
		if n.heads[middle] == wanted {
			order := strings.Compare(n.key(middle), key)
			if order == 0 {
				return middle, true
			}
			before = order < 0
		}
		if before {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low, false
}

// childFor returns the child under which a key is, or would go.
func (n *node[T]) childFor(key string) int {
	i, found := n.search(key)
	if found {
		return i + 1
	}
	return i
}

// indexKey makes n searchable again after key i was inserted.
func (n *node[T]) indexKey(i int) {
	if rest, ok := strings.CutPrefix(n.key(i), n.prefix); ok && len(n.heads) > 0 {
		n.heads = slices.Insert(n.heads, i, head(rest))
	} else {
		n.indexAll()
	}
}

// indexAll makes n searchable from scratch, with the longest prefix. It must have a key.
func (n *node[T]) indexAll() {
	keys := len(n.items) + max(len(n.children)-1, 0)
	first, last, common := n.key(0), n.key(keys-1), 0
	for common < len(first) && first[common] == last[common] {
		common++
	}
	n.prefix, n.heads = strings.Clone(first[:common]), slices.Grow(n.heads[:0], keys)
	for i := range keys {
		n.heads = append(n.heads, head(n.key(i)[common:]))
	}
}
