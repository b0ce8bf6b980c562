// Package replica runs a command at the consistency that its request asks for. It decides which
// node's state answers, and what must be waited for first.
//
//	a write                 goes to the leader, with others in one message, and through the log
//	a read at quorum or all takes a ReadIndex round, and then reads this node's state
//	a read at one           reads the leader's state, without a round
//	a read at session       reads this node's state, once that has reached the session token
//	an eventual read        reads this node's state, if that is within the bound on staleness
//
// # Invariants
//
//   - A linearizable read neither shows nor hides an overdue key, which a later leader might
//     contradict. It has the key's expiry committed first.
//   - An error's code says whether a write may have been applied. A read is never in doubt.
//   - A refusal has a header only if it is the request's final answer. Without one, it speaks
//     only of this attempt. The result is returned beside a refusal, if there is one.
//
// # The caller's duties
//
// It must validate and authorize a command first, put its sender on it, and put its claim to a turn
// in the context. It may use a [Freshness] only for reads that arrived before it asked for that.
package replica
