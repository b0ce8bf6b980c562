// Package txn runs transactions: it tests their conditions, and then runs the operations of
// one branch. It owns no state. A new operation on keys goes in operation.go.
//
// # Invariants
//
//   - A transaction takes effect as a whole or not at all. One that is refused, or that goes
//     over its [Budget] or the quota, leaves the keys as they were.
//   - One without writes does not write to the store, so it may run under a read lock.
//   - Every condition, also of a nested transaction, and every read at a version sees the keys
//     as they were before the outermost transaction. All else sees the operations before it.
//
// # The caller's duties
//
// A transaction treats an overdue key as present. Before a logged one, expire its [LiveSpans].
package txn
