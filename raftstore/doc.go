// Package raftstore replicates a state machine with hashicorp/raft. It owns the
// log, the snapshots, the connections between nodes, the read barrier and the
// cluster clock, and knows nothing of what the commands mean.
//
// It promises:
//
//   - A command is answered only once a majority has flushed it and this node has
//     applied it. One that fails with [ErrUnavailable] or [ErrOverloaded] is never
//     applied; after any other error it may be.
//   - After [Store.Sync] the state machine reflects every command that was
//     answered, on any node, before Sync was called. This trusts no clock.
//   - Between two entries, cluster time advances no faster than real time. The wall
//     clock measures only a gap that none of the voters that answer a new leader saw.
//   - Every wait is bounded, whatever the caller's context.
//
// Its caller must:
//
//   - give it a deterministic [StateMachine], and propose only what that can apply;
//   - reach the leader through [Store.OnLeader], and propose through the [Reign] there;
//   - close the Store once [Store.Done] fires, since a node stops for good when its
//     disk or its state machine fails.
package raftstore
