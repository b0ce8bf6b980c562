// Package readindex makes reads linearizable with Raft's ReadIndex, and trusts no clock.
//
// In a round, the leader notes its commit index, and only then asks the voters for their terms. If
// a majority has not moved on, no later leader had committed anything when the index was noted. So
// once that index is applied, the state has every write that was answered before the round began.
// A follower asks the leader for the index, and waits until it has applied it too.
//
// All reads that are waiting share one [Round]. A read that arrives during a round waits for the
// next, since that one may have noted its index too early.
//
// Its caller must join a round after the reads have arrived, and read only once the round has
// succeeded. One call of [Reader.Join] serves a batch of any number of reads.
package readindex
