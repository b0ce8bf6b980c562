// Package ordered is the sorted map that holds the state, but for the index of all keys: a
// copy-on-write B-tree, which clones in constant time.
//
// A map has no lock, and must not be written while it is iterated. Cloning counts as a write.
// Clones share their values, so what a value points to must not change while it is shared.
package ordered
