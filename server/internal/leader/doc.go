// Package leader is what a node does for the whole cluster while it leads. It is the only
// package that proposes commands to the log.
//
// [Lead] returns the work of one term: it logs the commands that any node has forwarded, and
// passes the forwarded requests to the packages that own them. [RunExpiry] proposes the
// removal of keys, leases and caches that have fallen due.
//
// # Invariants
//
//   - A new cluster's feature level is logged before any command of a client.
//   - A write is proposed only once no near cache can answer for its keys, and is applied from
//     an entry of this term or never.
//   - Work that fails because the term has ended returns raftstore's own error, so that the
//     next leader does it again.
//
// # The caller's duties
//
// A forwarded command is logged as it comes, so the node that took it from a client must have
// validated it, authorized it and stamped it with its feature level.
package leader
