package ordered

import (
	"iter"

	"github.com/google/btree"
)

// degree weighs the depth of a tree against the size of the nodes that a write must copy after a clone.
const degree = 16

// Map is a map that keeps its keys in order.
type Map[K, V any] struct {
	tree *btree.BTreeG[row[K, V]]
}

type row[K, V any] struct {
	value V // first, so that an empty value takes no room
	key   K
}

// NewMap returns an empty map.
func NewMap[K, V any](less func(a, b K) bool) Map[K, V] {
	return Map[K, V]{btree.NewG(degree, func(a, b row[K, V]) bool { return less(a.key, b.key) })}
}

// Clone returns an independent copy.
func (m Map[K, V]) Clone() Map[K, V] { return Map[K, V]{m.tree.Clone()} }

// Len returns the number of keys.
func (m Map[K, V]) Len() int { return m.tree.Len() }

// Get returns a key's value, if it has one.
func (m Map[K, V]) Get(key K) (V, bool) {
	r, ok := m.tree.Get(row[K, V]{key: key})
	return r.value, ok
}

// Set stores a value, and returns the one that it replaces.
func (m Map[K, V]) Set(key K, value V) (old V, replaced bool) {
	r, ok := m.tree.ReplaceOrInsert(row[K, V]{key: key, value: value})
	return r.value, ok
}

// Delete removes a key, and returns its value.
func (m Map[K, V]) Delete(key K) (old V) {
	r, _ := m.tree.Delete(row[K, V]{key: key})
	return r.value
}

// First returns the lowest key and its value, unless the map is empty.
func (m Map[K, V]) First() (K, V, bool) {
	r, ok := m.tree.Min()
	return r.key, r.value, ok
}

// Ceiling returns the lowest key at or after from and its value, if there is one.
func (m Map[K, V]) Ceiling(from K) (key K, value V, ok bool) {
	m.tree.AscendGreaterOrEqual(row[K, V]{key: from}, func(r row[K, V]) bool {
		key, value, ok = r.key, r.value, true
		return false
	})
	return key, value, ok
}

// All yields every key in order.
func (m Map[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		m.tree.Ascend(func(r row[K, V]) bool { return yield(r.key, r.value) })
	}
}

// Ascend yields the keys at or after from, in order.
func (m Map[K, V]) Ascend(from K) iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		m.tree.AscendGreaterOrEqual(row[K, V]{key: from}, func(r row[K, V]) bool { return yield(r.key, r.value) })
	}
}

// Descend yields the keys at or before from, last first.
func (m Map[K, V]) Descend(from K) iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		m.tree.DescendLessOrEqual(row[K, V]{key: from}, func(r row[K, V]) bool { return yield(r.key, r.value) })
	}
}
