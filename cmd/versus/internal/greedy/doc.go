// Package greedy has clients that take all they can get. Each runs in a process of its own, so
// that it shares no goroutines, heap or collector with the client that is being timed.
//
// A client talks only to the node in its [Order]. It is bounded by the order's callers and
// duration, and it counts what the node served, so that a client that did nothing shows.
// The caller watches its memory, and must close its [Process].
package greedy
