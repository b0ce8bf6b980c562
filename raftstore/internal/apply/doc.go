// Package apply feeds committed log entries and snapshots to the state machine. It owns the
// format of an entry, the applied index and the last cluster time that was applied.
//
// It promises:
//
//   - The applied index moves only after the state machine has run the entry. The library's own
//     index moves before that, and is never used.
//   - An entry that cannot be read or applied stops the node. None is ever skipped.
//   - Commands are applied only from an entry of the term in which they were stamped.
//
// Its caller must call [Applier.Load] before it starts the library, and keep the library from
// restoring the snapshot a second time.
package apply
