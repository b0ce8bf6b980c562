// Package compaction decides when to take a snapshot and how far to trim the log. It goes by
// bytes, since the library goes by the number of entries and an entry here is a whole batch.
//
// The log is trimmed only up to the snapshot before the latest, so nothing is lost that a snapshot
// does not cover. It is also kept for a follower that is catching up. Otherwise the writes made
// while that follower installs a snapshot could be gone when it is done, and it would need another.
//
// Its caller must turn off the library's own snapshots and trimming.
package compaction
