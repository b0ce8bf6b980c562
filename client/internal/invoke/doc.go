// Package invoke takes each of a client's calls to a definite answer, or says that it got none.
//
// An [Invoker] owns the client's connections, its table of request ids, and its goroutines.
// It has three ways to make an attempt: [Invoker.Call] in a batch, [Invoker.Unary] as an RPC
// of its own, and [Invoker.Stream]. All three run in the one retry loop of loop.go, which
// picks the node, paces the attempts, and follows the rules of package retry.
//
// # Invariants
//
//   - Every attempt at a write has the same request id, so it is applied at most once.
//   - A write that may have been applied goes to no other cluster, and under no other token.
//     If it gets no definite answer, it ends with [ErrOutcomeUnknown].
//   - Any other call without a definite answer ends with [ErrUnavailable], and had no effect.
//   - A call goes only to a cluster that all its pins admit.
//
// # Duties of the caller
//
// Mark every call that can change the state with [Header.Write], unless repeating it is
// harmless. Put the same RequestHeader in the request and in the [Header], since each attempt
// edits it. Turn a [*RefusedError] and an [*affinity.MismatchError] into errors for the user.
package invoke
