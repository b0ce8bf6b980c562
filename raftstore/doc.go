// Package raftstore replicates a state machine with hashicorp/raft. It owns the
// log, the snapshots, the connections between nodes, linearizable reads and the
// cluster clock, and knows nothing of what the commands mean.
//
// It promises:
//
//   - A command is answered only once a majority has stored it durably and this node
//     has applied it. One that fails with [ErrUnavailable] or [ErrOverloaded] is never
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
//
// This package only wires together its internal ones, each of which imports only those
// in later lines:
//
//	election, replication, readindex, membership   what is added to the library
//	leadership                                     who leads, and forwarding to it
//	proposal                                       group commit
//	apply, compaction, clock, transport, watchdog  the parts of one node
//	raftnode, peer, storage                        the library, the network and the disk
//	failure, timing, frame                         errors, timeouts and checksums
//	raftpb                                         the messages on disk and between nodes
package raftstore
