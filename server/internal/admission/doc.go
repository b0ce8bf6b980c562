// Package admission bounds what one node holds on its clients' behalf, and shares it fairly.
//
// There is one [Budget] of bytes for all APIs. Whatever takes memory for a client has a [Hold] on
// it, for as long as it does: a connection ([Conn]), a stream, a request, a reply. The [Controller]
// admits requests by taking their cost from it. A [Flow] says whose the bytes are.
//
// Admitted work then waits for its turn in the [Scheduler]: for its tenant's rate limit, and if it
// reads, for a processor. Writes wait in the leader's queue for the log.
//
// # Promises
//
//   - A flow that has used up its share is refused as overloaded, and others still have room.
//   - The reserved lane has room that nothing else can take.
//   - Taking bytes allocates nothing for a connection that holds any, and waits only in [Hold.Await].
//   - Work that finds its turn free runs at once, on its caller's goroutine. No long read holds up a short one.
//
// # The caller's duties
//
// It must release each [Ticket] exactly once, when the work has ended, and each Hold when its memory
// is let go. It must take bytes before it allocates them, wherever it can know their number.
package admission
