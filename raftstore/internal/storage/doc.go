// Package storage is a node's data directory. A [Dir] has one type for each thing in it:
//
//	[Manifest]    manifest.json   the format, the node's identity, and where the members are
//	[Log]         segments/       the entries, unless the manifest has them in raft.db
//	[HardState]   raft.db         the term and the vote
//	[Snapshots]   snapshots/      the latest snapshot
//
// The packages below it are datadir (the lock, and writing files safely), logstore (the contract
// of a log store), segment (the segment log), bolt and simulated (raft.db on a real and on a
// simulated disk) and watermark (how far the files are known to have come). stores.go puts them
// together, and move.go takes the log from one store to the other.
//
// It promises:
//
//   - A write is durable when it returns. One that fails is reported to [Dir.OnFailure], and
//     the log and the hard state take none after it.
//   - What is read from the log or a snapshot is checked against its checksum.
//   - The log and the snapshot agree: the log has no gap after the snapshot, and holds
//     nothing at or before it that was not committed.
//   - After [Open], the directory has every entry and vote that it made durable, or else it has
//     a [Doubt]. Any other loss is an error that matches [ErrDamaged]. A torn write never is.
//   - The first release can open the directory until its log is moved to [Segment], and refuses it then.
//
// Its caller must keep a node with a Doubt from voting as if it had lost nothing.
package storage
