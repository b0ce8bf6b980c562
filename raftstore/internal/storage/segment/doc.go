// Package segment keeps Raft's log in numbered files, with one write and one fsync for each change.
// Its [Log] is a logstore.Store, and keeps the promises of that package.
//
// An append, a deletion and the end of a segment are each one record (record.go), which says what
// the log holds afterwards. Replaying the records rebuilds the index (index.go), which is in memory.
// A record takes whole blocks of its own, so no write touches a sector that holds an earlier one.
//
// Every sector has a checksum and a salt, which is the number of its segment (sector.go). A segment
// is filled with blank sectors before it is used, or is an old one that is recycled (allocator.go).
// So a sector is current, unused, or bad, and zeros are bad. That tells the ways in which a log can
// end apart (check.go):
//
//   - A write that has left an unused sector was torn, and so never acknowledged. It is dropped.
//   - A bad write is damage if a later write or the watermark shows that it had been completed.
//   - Any other bad write may be either, and is a logstore.Doubt.
//
// A segment's last record, its seal, is written once the next segment durably exists. So a missing
// segment is noticed, even the newest.
//
// Its caller must open the watermark before it opens the Log. Failures of the work that the Log does
// in the background go to datadir.Dir.Report.
package segment
