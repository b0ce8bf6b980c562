// Package watchstream puts many watches on one stream, by the rules of etcd's Watch call.
//
// Each watch follows the core on a goroutine of its own. The stream's goroutine owns all state,
// and alone sends. A watch waits until its update has been sent, so nothing is queued.
//
// # Invariants
//
//   - Creations are answered in the order of their requests, and before any event of the watch.
//   - A revision's events for a watch are in one response, or in fragments that follow each other.
//   - A progress response has a revision up to which every watch that it speaks for has been sent
//     all of its events, and after which none has been sent any. A client resumes from it.
//
// # The caller's duties
//
// It must cancel the context when the client has gone. A client that only stops sending goes on
// getting events.
package watchstream
