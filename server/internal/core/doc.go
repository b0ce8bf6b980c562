// Package core is the one way of a request through a node. Every API translates onto it, and
// has no rules of its own. Each request takes the same five steps:
//
//  1. authenticate  package auth finds the caller from the credential in the context
//  2. validate      package command checks the request, and auth checks the caller's rights to it
//  3. admit         package admission refuses it if its caller has no room in the budget, or the node is stopping,
//     and makes it wait for its turn (turn.go)
//  4. run           package replica, watch or admin does the work, or forward passes it to the leader
//  5. count         package monitor records a command on keys or leases
//
// The core keeps no state of its own: it starts those packages, and stops them.
//
// A unary call on keys or leases becomes a command (translate.go), which is classified once and
// carries its class through all five steps. Such calls are served in batches, and a lone call is
// a batch of one. A batch is authenticated and admitted at once (batch.go). Its calls that wait
// for the same thing are a group, which takes one goroutine, and one proposal or one ReadIndex
// round (group.go).
//
// Every other request takes the first three steps in Core.accept (serve.go). [Admin] has the
// operators' requests, [Leases] those on leases, and [Caches] those of near caches.
//
// # Promises
//
//   - Every error of its own is a *quoratev1.Error, whose code says whether a write may have been
//     applied. A stream also ends with the error of its send function.
//   - The calls of a batch are independent. They run in any order, and one that has to wait
//     holds up no other.
//
// # The caller's duties
//
// It must not change a request once it has passed it in, nor the bytes of a response, which the
// state machine may share. Before it serves anything that does not come from the core, it must
// call [Core.Authorize]. It must mark the requests of each connection as such, and take what it
// holds of requests and replies from [Core.Budget] (room.go). It must decode requests that may be large in [Core.Decode].
package core
