// Package keytree is the index of all keys: a copy-on-write B+tree, which clones in constant
// time, and counts or detaches any range of keys in logarithmic time. Each subtree has a [Summary]
// of its items' sizes, deadlines and leases, so the tree is also the index of deadlines.
//
// It is made for many keys. A leaf holds no key but only its items, and a search compares four
// bytes that the node has of each key, so it seldom reads an item other than the one it finds.
//
// A tree has no lock, and must not be written while it is iterated. Cloning counts as a write.
// Clones share their items, whose keys must never change.
package keytree
