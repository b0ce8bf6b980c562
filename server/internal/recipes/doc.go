// Package recipes serves locks, queues, limiters and registries as single calls, for the HTTP and
// gRPC APIs. It runs the protocols of package recipe on its caller's behalf, with that caller's
// credential, so the core authorizes, admits and counts each step like any other request.
//
// It keeps no state. All that a call has done is in the cluster, where a retry through any node
// finds it by its idempotency key: the keys that a call creates carry a digest of that, and its
// writes have request ids that are made from it (call.go).
//
// # Promises
//
//   - A call that waits keeps its place and its caller's lease alive. If its node dies, the place
//     expires within seconds, whatever the TTL that was asked for.
//   - A hold's lease is renewed last, so its TTL counts from the answer.
//   - A call that fails has left its caller no hold, unless its error is ERROR_CODE_OUTCOME_UNKNOWN.
//
// Every error is a *quoratev1.Error. A stream also ends with the error of its send function.
package recipes
