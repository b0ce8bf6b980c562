// Package replication carries the library's appends, heartbeats and snapshots, and holds all that
// is added to them. A [Sender] works on the leader and a [Receiver] on a follower.
//
// The additions change when a message is sent, and never what counts as committed:
//
//   - Only the library commits. It is told that a follower has an entry only if that follower
//     has accepted the entry in this term, which it does after its fsync.
//   - Every append that is made here is one that Raft allows: it names the entry before it, and
//     the follower checks that and the term as always.
//   - A follower commits no further than the request at hand has verified its log.
//   - Heartbeats decide only how long a leader stays. No read or commit relies on them.
//
// What the leader knows of each follower is in followers.go, and no other file changes it.
//
// Its caller must pass each append of the library to [Sender.SendInParallel] before the fsync, and
// call [Sender.AnnounceCommit] after each commit.
package replication
