// Package notify has the two ways in which one goroutine wakes others: a [Signal] wakes
// the one goroutine that has work to do, and a [Value] wakes all that wait for it to change.
//
// Waking never blocks, so it may be done under a lock or in a callback. No wake-up is lost,
// but several may arrive as one, so a waiter checks its condition again each time. A waiter that
// works in batches calls [Gather] first.
package notify
