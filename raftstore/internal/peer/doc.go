// Package peer carries calls between the nodes of one cluster.
//
// Nodes are dialled by id, and their addresses looked up and resolved at each
// dial. A connection opens with a handshake that checks the cluster and both
// ids, so a wiped node or a node of another cluster is never taken for a member.
// After that, calls share the connection and are answered in any order. Starting a call never
// blocks, so the goroutine that is about to fsync can do it.
//
// Clients' work and its replies wait for room on their connection, fairly: see [Network.Forward].
//
// A call that fails with [ErrNotSent] did not reach the peer. After any other
// error it may have.
//
// The call that most others build on asks a node for a report of its state: see [Network.Poll].
package peer
