// Package dedup owns the dedup table: the results that are kept so that a retry gets the first
// answer, and does not run again.
//
// A request id is a client and a sequence number. Each request also tells the lowest sequence
// that its client still waits for, which confirms the results below it. The table drops those,
// and keeps that number as the client's floor.
//
// A client's floor and results lie together in a run, in order of sequence, and runs are indexed
// by the age of their oldest record. So most requests append to a slice, and change no tree. A
// run that grows long is split, and one that a clone shares is copied at its first change.
//
// From feature level 1 the table is shared fairly. It is divided into pools: one for small results,
// one for large ones, and three reserves. A credential may take only a share of what others have
// left of a pool. Each tenant has a table of its own.
//
// # Invariants
//
//   - A client belongs to one credential. No other can see or confirm its results.
//   - The table holds no result below its client's floor, and admits no request below it.
//   - A result that nobody confirms goes after five minutes, and a request that was first sent
//     longer ago than that is refused. So no request runs again because its result has gone.
//   - A full table refuses new requests. It never drops a result to make room.
//   - Under fair shares, an empty transaction never makes the table grow.
//
// # The caller's duties
//
// A table has no lock. For each command with a request id, call [Table.Confirm], then
// [Table.Admit], and, if the command runs, [Table.Remember]. Call [Table.Retire] after the command
// that revokes a token, and after loading a snapshot.
package dedup
