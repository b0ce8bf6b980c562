// Package transport is the way into and out of the library's main goroutine. Packages replication
// and election decide what is sent and delivered, and this one carries it.
//
// It promises:
//
//   - Calls reach the library one at a time, each during a [Turn]. So no call gets between a check
//     and the call that relies on it.
//   - Only the library's main goroutine handles them.
//   - A node whose disk hangs sends no append, heartbeat or request for a vote, so that the
//     others elect another leader.
//
// Its caller must release each Turn, and do any polling of other nodes before it takes one.
package transport
