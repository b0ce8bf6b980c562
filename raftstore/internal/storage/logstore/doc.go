// Package logstore is the contract between package storage and a store of Raft's log.
//
// A [Store] promises:
//
//   - The log has no gap, and an entry is read back with its index, term, type and data.
//   - A write is durable when it returns. A crash or a power cut during a write keeps every
//     entry that the log has both before and after it, and adds none that it has at neither time.
//   - A torn write is never called damage.
//   - Damage is never silent. Either nothing is lost, or Check or Get returns an error that
//     matches datadir.ErrDamaged, or entries are lost from the end and there is a [Doubt].
//   - It changes no file before Repair, Reset or Open, so a directory that is refused stays as it was.
//
// Its caller holds the directory's lock, makes one write at a time, and makes no further write
// after one that failed. Reads may run during a write.
//
// To add a store, implement Store in a package beside this one, pass logstoretest.Run, and name
// it in stores.go of package storage.
package logstore
