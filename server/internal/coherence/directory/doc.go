// Package directory is a leader's list of which client cache holds which key. It
// lasts for one term, and is never replicated.
//
// It promises that once [Directory.Clear] has returned, no cache answers for the keys
// of that write, and none is granted them until the write is done.
//
// Its caller must:
//
//  1. Pass every write through [Directory.IfNoCaches] or, failing that, through Clear,
//     and log it in this term or not at all. Expiry alone needs neither: a line dies by
//     its entry's deadline.
//  2. Log the opening of a cache inside [Directory.Open], behind the writes before it.
//  3. Log a renewal only after [Directory.Settled], counted from before that call.
//  4. Call [Directory.Keep] when the log has ended a cache.
//  5. Read a key after its line is granted, linearizably, and within this term.
//  6. Call [Directory.PinClock] before a grant.
package directory
