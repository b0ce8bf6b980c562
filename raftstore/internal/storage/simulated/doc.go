// Package simulated stands in for package bolt on a simulated disk, which bbolt cannot use
// because it maps real files. Its [DB] is a logstore.Store that also keeps the hard state.
//
// As bbolt does, it writes and fsyncs a transaction's data where no earlier one's is, and then
// one of two meta sectors in turn. So it is as slow, and a power cut or a flipped bit leaves the
// same doubt. It never reuses space, and keeps the whole log in memory.
package simulated
