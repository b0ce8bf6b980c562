// Package lease owns the leases, and decides when keys end, by a lease or by a TTL of their own.
//
// A [Lessor] works on one [mvcc.Store]. A key or a lease is overdue once its deadline is at or
// before the time, but it stays until an [Expiry] removes it. Only a logged command runs one,
// so every node removes the same keys under the same version.
//
// # Invariants
//
//   - The lease of every live key exists. An overdue lease goes with the last of its keys, and
//     can be neither renewed nor given keys meanwhile.
//   - An expiry removes a bounded number of keys beyond those that its caller names.
//
// # The caller's duties
//
// A lessor has no lock: guard it together with its store. Give keys only the lifetimes that
// [Lessor.Resolve] or [Countdown] returns.
package lease
