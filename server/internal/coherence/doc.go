// Package coherence is the leader's side of near caches. It sees to it that no client answers
// a read from its cache once a write has changed the key.
//
// Which caches are open is replicated state. Which keys each of them holds is known only to
// the leader, in a [directory.Directory] that lasts for one term. The [Coordinator] owns that
// directory, and a [Term] keeps the directory's rules while this node leads: it answers the
// caches' requests, and holds a write back until no cache can answer for its keys.
//
// # The caller's duties
//
//  1. Pass every write through [Term.IfNoCaches] or, failing that, through [Term.Invalidate]
//     or [Term.Uncached], and log it in this term or not at all.
//  2. Call [Term.ForgetEnded] after it has logged an expiry.
//  3. Read a key only after [Term.Fill] has granted it, linearizably, and drop the grant unless
//     the read was confirmed in the same term.
package coherence
