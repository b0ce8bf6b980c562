// Package clock keeps cluster time, in microseconds, by which keys and leases expire.
//
// Nothing may expire early, so cluster time may lag real time but never gains on it:
//
//   - A leader runs it from its monotonic clock.
//   - Each message from the leader is a lower bound, being late by its time in transit. A follower
//     keeps the best one. Entries in the log say nothing of the time now.
//   - A new leader continues from the voters' estimates, and never from before the last stamp in
//     the log. The wall clock measures only a gap that none of a majority of the voters saw.
//
// Its caller must pass to [Clock.Observe] only the stamps of a leader whose term is not over, and
// must call [Clock.Resume] on a new leader before it stamps an entry.
package clock
