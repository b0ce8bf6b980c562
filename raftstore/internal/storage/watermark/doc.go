// Package watermark keeps the file that records how far raft.db, the segment log and the snapshot
// have come. By themselves, files that have lost their newest part look like files that never had it.
//
// Its callers record only what is already durable, so the watermark is never ahead of the other
// files unless they are damaged. A commit costs it no fsync, so after a power cut it may be behind,
// as it is after a run of the first release, which ignores it. A directory is whole without it.
package watermark
