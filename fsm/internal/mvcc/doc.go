// Package mvcc owns the keys, the cluster's version, and the recent history of changes.
//
// A [Store] holds one [Entry] for each live key. It reads an earlier version by undoing the
// changes that history has recorded since, and the same changes are the events of a watch.
// It indexes keys by their deadlines and leases, but never ends one: package lease does that.
//
// Many keys are removed in bulk: their subtrees move from the index of keys to history, as one
// change. That is only faster. Events, reads, sizes and snapshots are as if each key had gone singly.
//
// # Invariants
//
//   - Keys change only through a [Batch]. A batch that puts or removes keys takes one version.
//   - An entry never changes, so history, clones and results share its memory.
//     It shares none with the command or the snapshot that it came from.
//   - History holds every change after the trimmed version, and is trimmed by whole versions.
//   - Sizes include fixed overheads. They decide what commands do, so they are part of the
//     log's format, and do not follow how entries are laid out in memory.
//
// # The caller's duties
//
// A store has no lock. Reads may run together, but a write or a [Store.Clone] must run alone.
// Commit a batch, or roll it back, before beginning the next.
package mvcc
