// Package client is the Go SDK of Quorate, a strongly consistent key-value service.
//
// One [Client] serves any number of goroutines. It batches their calls on one
// connection, finds the leader, leaves a dead or silent node, and retries.
//
// # Outcomes
//
// A write takes effect at most once, however often it is retried, and ends in one
// of three ways:
//
//   - a definite answer: success, or an error such as [ErrConditionNotMet];
//   - [ErrUnavailable]: it was not applied, and never will be;
//   - [ErrOutcomeUnknown]: it may have been applied, or may be later.
//
// A call ends with its context, or after one minute. Watches and listings last
// for as long as they make progress.
//
// # Another cluster
//
// If another cluster takes the place of the one that a client knew, the client goes on
// with it, but uses there no lease, guard, write in doubt, watch or listing of the first.
// A version that the caller keeps is a plain number, and is not checked.
//
// # Duties of the caller
//
// Do not change a slice while a call, [Condition] or [Operation] that was given it
// is in use. Slices that a call returns are the caller's. Close the client, and
// every [Lease], when done with it. Name the fields in a struct literal, since later
// releases add more.
package client
