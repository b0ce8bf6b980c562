// Package forward is the protocol by which a node passes work to the leader, or a question to
// every member. It has no state. raftstore finds the leader and carries the bytes, also when
// the leader is the node itself.
//
// Two kinds of work go to the leader. A [Command] is for the state machine, and returns its
// result; [Write] passes a whole [Group] of them. A [Request] is a client's message that the
// leader must answer itself, such as a change of members, and [Handle] is the leader's side of it.
//
// Nodes of different releases speak this protocol to each other, so neither the numbers of
// the operations nor their encodings may change.
//
// Its caller must have authorized the work, since the leader trusts its peers.
package forward
