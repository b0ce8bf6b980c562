// Package bolt keeps the hard state and a log in raft.db, with raft-boltdb. Nothing outside this
// folder knows bbolt. Its [DB] is a logstore.Store, and keeps the promises of that package.
//
// bbolt trusts its file, so this package does not let it near one that has not been checked:
//
//   - inspect.go reads the whole file with package boltfile before bbolt opens it, and compares
//     it with the watermark.
//   - db.go makes each write one transaction, and records it in the watermark. It returns an
//     error for damage where bbolt would panic, go back a transaction, or say that an entry does
//     not exist.
//   - record.go is the stored form of the entries and of the hard state, which have checksums.
//   - salvage.go pieces a log together from the pages of a damaged file.
//
// Its caller must open the watermark before it opens the DB.
package bolt
