// Package simnet is a network in memory, for tests that run in a [testing/synctest] bubble.
//
// A [Host] listens and dials under a name, and its connections behave as those of TCP do:
// bytes arrive in order or not at all, a writer waits while the buffer is full, and a dial
// takes a round trip and is refused if nobody listens. What [Network.Impose] does to the way
// from one name to another applies to dials, bytes and closes alike. A new network has no
// latency and no limit on its bandwidth.
//
// Every wait blocks durably, and the package runs no goroutine of its own. The caller must
// make the Network inside the bubble that uses it.
package simnet
