// Package recipe has the protocol of each coordination recipe: which keys it uses, and the
// transactions and watches on them. The Go package coord and a node's APIs both run it, each
// through a [Store] of its own, so their callers share locks, queues, limiters and registries.
//
// It keeps no lease alive and starts no goroutine. That is its caller's part.
//
// # Invariants
//
//   - The keys are part of Quorate's interface, since programs of different releases share them.
//   - Every decision rests on a linearizable transaction, never on a watch alone.
//
// Bad arguments give a *quoratev1.Error. Any other error is the Store's, or one of this package's.
package recipe
