// Package audit writes the audit log: a line of JSON for each action of an admin, and for each
// request that is denied.
//
// # Invariants
//
//   - No line has a secret, the hash of one, or a key's value.
//   - No request waits for the output. Lines are queued, and those that do not fit are dropped and counted.
//   - Actions have a queue of their own, so that no flood of denials pushes one out.
package audit
